import type { Headers, QueueAddress } from '../message/headers.ts';
import type { Message } from '../message/message.ts';
import { fitsPattern } from '../message/spelling.ts';
import { matchFilter } from '../message/topic.ts';

/** A dead letter must match every field given. A name may end in `*`. */
interface DeadLetterPattern {
  readonly reasons?: readonly number[] | undefined;
  readonly queue?: string | undefined;
  readonly queueManager?: string | undefined;
  /** A topic filter. */
  readonly topic?: string | undefined;
  readonly messageType?: Headers['messageType'];
  readonly persistent?: boolean | undefined;
  readonly format?: string | undefined;
  readonly user?: string | undefined;
  readonly replyQueue?: string | undefined;
  readonly application?: string | undefined;
}

export type DeadLetterAction =
  | { readonly kind: 'retry' | 'discard' | 'ignore' }
  | { readonly kind: 'forward'; readonly to: QueueAddress; readonly keepHeader: boolean };

export interface DeadLetterRule {
  readonly pattern: DeadLetterPattern;
  readonly action: DeadLetterAction;
  /** How many times the action is tried before the next matching rule applies. */
  readonly attempts: number;
  readonly intervalMs: number;
}

/** A message without a dead-letter header fits no pattern. */
export function fits(pattern: DeadLetterPattern, { topic, qos, headers }: Message): boolean {
  const { deadLetter, messageType = 'datagram' } = headers;
  if (deadLetter === undefined) return false;
  const names = [
    [pattern.queue, deadLetter.queue],
    [pattern.queueManager, deadLetter.queueManager],
    [pattern.format, headers.format],
    [pattern.user, headers.userId ?? deadLetter.putBy?.user],
    [pattern.replyQueue, headers.replyTo?.queue],
    [pattern.application, headers.applicationName],
  ];
  const persistent = qos > 0;
  return (
    names.every(([wanted, name = '']) => wanted === undefined || fitsPattern(wanted, name)) &&
    (pattern.reasons?.includes(deadLetter.reason) ?? true) &&
    (pattern.topic === undefined || (topic !== '' && !!matchFilter(pattern.topic, topic))) &&
    (pattern.messageType ?? messageType) === messageType &&
    (pattern.persistent ?? persistent) === persistent
  );
}
