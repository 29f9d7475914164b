import { type Message, messageId } from '../../message/message.ts';
import { ReasonError, reasonName } from '../../message/reason.ts';
import { increase } from '../accounts/ledger.ts';
import type { Parts } from '../parts.ts';
import type { Queue } from '../queue/queue.ts';
import type { Cursor } from '../queue/reading/cursor.ts';

const PREVIEW_BYTES = 100;
const LONGEST_TEXT = 256;
const MAX_FAILURES_LISTED = 20;

/** Selects the dead letters that match every field given. An empty choice selects them all. */
interface DeadLetterChoice {
  /** The message id, in hex. */
  readonly id?: string | undefined;
  readonly reason?: number | undefined;
  /** A queue, `QUEUE@MANAGER` or a topic. A `*` at the end stands for the rest. */
  readonly destination?: string | undefined;
}

/** A summary with long texts cut short. A message without a dead-letter header has no reason. */
interface DeadLetter {
  readonly id: string;
  readonly reason: string | undefined;
  readonly code: number | undefined;
  readonly detail: string | undefined;
  readonly destination: string;
  readonly topic: string | undefined;
  /** When it was dead-lettered, by the wall clock. */
  readonly time: number | undefined;
  readonly putBy: string | undefined;
  readonly bytes: number;
  readonly preview: string;
}

export interface DeadLetterListing {
  readonly queue: string;
  readonly depth: number;
  readonly letters: DeadLetter[];
  /** Whether more dead letters match than are listed. */
  readonly more: boolean;
}

export interface RetryResult {
  readonly retried: number;
  readonly failed: number;
  /** How many failed for each reason. */
  readonly reasons: Record<string, number>;
  /** Details of the first few failures. */
  readonly failures: { id: string; destination: string; reason: string; detail: string }[];
}

/** Whether `name` equals `pattern`. A final `*` in the pattern matches any ending. */
export function fitsPattern(pattern: string, name: string): boolean {
  return pattern.endsWith('*') ? name.startsWith(pattern.slice(0, -1)) : name === pattern;
}

/** What an operator can do with the dead-letter queue, from the command line or the console. */
export class DeadLetters {
  constructor(private readonly parts: Parts) {}

  get queue(): Queue {
    return this.parts.dispatcher.deadLetters;
  }

  async list(choice: DeadLetterChoice, limit: number): Promise<DeadLetterListing> {
    const letters: DeadLetter[] = [];
    await this.visitChosen(choice, (message) => {
      return letters.push(describe(message)) > limit ? 'stop' : 'continue';
    });
    const { name, depth } = this.queue;
    return { queue: name, depth, letters: letters.slice(0, limit), more: letters.length > limit };
  }

  /** Sends each chosen letter to its original destination. A letter that is refused stays. */
  async retry(choice: DeadLetterChoice): Promise<RetryResult> {
    const reasons: RetryResult['reasons'] = {};
    const failures: RetryResult['failures'] = [];
    let retried = 0;
    let failed = 0;
    await this.visitChosen(choice, (message, cursor) => {
      const move = this.parts.dispatcher.prepareRetry(message);
      if (!(move instanceof ReasonError)) {
        move(cursor.claim());
        retried += 1;
        return 'continue';
      }
      failed += 1;
      increase(reasons, move.reason);
      if (failures.length < MAX_FAILURES_LISTED) {
        const { id, destination } = describe(message);
        failures.push({ id, destination, reason: move.reason, detail: shortened(move.message) });
      }
      return 'continue';
    });
    return { retried, failed, reasons, failures };
  }

  /** Removes the chosen letters, counting them as discarded, and returns how many there were. */
  async discard(choice: DeadLetterChoice): Promise<number> {
    let discarded = 0;
    await this.visitChosen(choice, (_message, cursor) => {
      cursor.claim().remove('discarded');
      discarded += 1;
      return 'continue';
    });
    return discarded;
  }

  /** Skips messages that arrive during the walk, since a retried letter may come straight back. */
  private async visitChosen(
    choice: DeadLetterChoice,
    visit: (message: Message, cursor: Cursor) => 'continue' | 'stop',
  ): Promise<void> {
    const { queue } = this;
    const { store } = this.parts;
    const ends = new Map(queue.lanes.map(({ state }) => [state.priority, state.tail]));
    await store.synced();
    const cursor = queue.open();
    await cursor.walk((message) => {
      const { priority, sequence } = cursor.position;
      if (sequence >= (ends.get(priority) ?? 0) || !isChosen(message, choice)) return 'continue';
      const next = visit(message, cursor);
      return next === 'continue' && store.congested ? store.synced() : next;
    });
    await store.synced();
  }
}

function isChosen(message: Message, { id, reason, destination }: DeadLetterChoice): boolean {
  const { deadLetter } = message.headers;
  if (id !== undefined && id.toLowerCase() !== messageId(message)) return false;
  if (reason !== undefined && reason !== deadLetter?.reason) return false;
  if (destination === undefined) return true;
  const names = [destinationOf(message), deadLetter?.queue ?? message.topic];
  return names.some((name) => fitsPattern(destination, name));
}

function destinationOf({ topic, headers: { deadLetter } }: Message): string {
  const { queue = topic, queueManager } = deadLetter ?? {};
  return queueManager ? `${queue}@${queueManager}` : queue;
}

function describe(message: Message): DeadLetter {
  const { topic, body } = message;
  const { reason, detail, time, putBy } = message.headers.deadLetter ?? {};
  return {
    id: messageId(message),
    reason: reason === undefined ? undefined : reasonName(reason),
    code: reason,
    detail: detail && shortened(detail),
    destination: shortened(destinationOf(message)),
    topic: topic === '' ? undefined : shortened(topic),
    time,
    putBy: putBy && shortened(putBy.user ?? putBy.clientId),
    bytes: body.length,
    preview: body.toString('utf8', 0, PREVIEW_BYTES),
  };
}

function shortened(text: string): string {
  return text.slice(0, LONGEST_TEXT);
}
