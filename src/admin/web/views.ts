/** Queues and messages as the API shows them. */

import { isUtf8 } from 'node:buffer';
import type { AdminManager, BacklogLimits, Queue } from '../../manager/index.ts';
import type { Property } from '../../message/headers.ts';
import { type Message, messageId } from '../../message/message.ts';
import { queueStatus } from '../status.ts';
import type { Limits, MessageView, QueueView } from './api-types.ts';

const SHOWN_BYTES = 1024;
const SHOWN_PROPERTIES = 32;
const LONGEST_FIELD = 128;
const LONGEST_CHARACTER_BYTES = 4;

export function limitsView({ maxMessages, maxBytes, whenFull }: BacklogLimits): Limits {
  const finite = (limit: number): number | undefined => (limit === Infinity ? undefined : limit);
  return { maxMessages: finite(maxMessages), maxBytes: finite(maxBytes), whenFull };
}

export function queueView(manager: AdminManager, queue: Queue): QueueView {
  const status = queueStatus(manager, queue);
  return { ...status, limits: limitsView(status.limits) };
}

export function deepestFirst(a: Queue, b: Queue): number {
  return b.depth - a.depth || (a.name < b.name ? -1 : 1);
}

/** `bytes` is the length of the whole body, for a message that has been cut short already. */
export function messageView(message: Message, bytes = message.body.length): MessageView {
  const { topic, putTime, priority, qos, retain, body, headers } = message;
  const text = textOpening(body);
  return {
    id: messageId(message),
    topic: topic.slice(0, SHOWN_BYTES),
    putTime,
    priority,
    qos,
    retain,
    bytes,
    body: text ?? body.toString('hex', 0, SHOWN_BYTES),
    encoding: text === undefined ? 'hex' : 'text',
    truncated: bytes > SHOWN_BYTES,
    contentType: headers.contentType?.slice(0, LONGEST_FIELD),
    correlationId: headers.correlationId?.toString('hex', 0, LONGEST_FIELD),
    properties: (headers.properties ?? []).slice(0, SHOWN_PROPERTIES).map(propertyView),
  };
}

/** The cut may fall inside a character, which does not make the body binary. */
function textOpening(body: Buffer): string | undefined {
  for (let back = 0; back < LONGEST_CHARACTER_BYTES; back++) {
    const opening = body.subarray(0, SHOWN_BYTES - back);
    if (isUtf8(opening)) return opening.includes(0) ? undefined : opening.toString();
  }
  return undefined;
}

function propertyView({ name, type, value }: Property): MessageView['properties'][number] {
  const text = Buffer.isBuffer(value) ? value.toString('hex', 0, LONGEST_FIELD) : String(value);
  return { name: name.slice(0, LONGEST_FIELD), type, value: text.slice(0, LONGEST_FIELD) };
}
