/** The client's requests. A frame from a client is `[id, request]`. */

import * as v from 'valibot';
import { bytesSchema, headersSchema, whole } from '../../message/headers.ts';
import { HIGHEST_PRIORITY } from '../../message/message.ts';
import { MqError } from '../api/error.ts';

export const PROTOCOL_VERSION = 1;
export const DEFAULT_HEARTBEAT_MS = 10_000;
export const MAX_CALLS_IN_FLIGHT = 1024;
/** The room in a frame for everything except a body of the largest size. */
export const FRAME_MARGIN_BYTES = 128 * 1024;

const { optional } = v;
const flag = optional(v.boolean());
const positive = v.pipe(whole, v.minValue(1));
const name = v.pipe(v.string(), v.nonEmpty('it is empty'), v.maxLength(256, 'it is too long'));
const address = v.object({ queue: name, queueManager: optional(name) });
/** A fraction of a millisecond is rounded up. */
const duration = v.pipe(v.number(), v.minValue(0), v.maxValue(2 ** 48), v.transform(Math.ceil));

export const heartbeatSchema = v.pipe(v.number(), v.minValue(100), v.maxValue(300_000));

export const helloSchema = v.object({
  call: v.literal('hello'),
  version: v.literal(PROTOCOL_VERSION, 'the broker speaks another version of the protocol'),
  applicationName: v.pipe(name, v.regex(/^\P{C}+$/u, 'it must be printable')),
  user: optional(name),
  password: optional(bytesSchema),
  heartbeatMs: optional(heartbeatSchema),
});

/** The descriptor fields that an application may set. */
const headers = v.object({
  ...v.omit(headersSchema, ['amqp', 'subscriptionIds', 'destination', 'delay', 'deadLetter'])
    .entries,
  replyTo: optional(address),
  groupId: optional(name),
  groupSequence: optional(positive),
});

const draft = {
  body: bytesSchema,
  headers,
  syncpoint: flag,
  persistent: flag,
  priority: optional(v.pipe(whole, v.maxValue(HIGHEST_PRIORITY))),
  expiryMs: optional(duration),
  delayMs: optional(duration),
};

const looking = {
  handle: whole,
  waitMs: optional(v.pipe(v.number(), v.minValue(0))),
  match: optional(
    v.object({
      messageId: optional(bytesSchema),
      correlationId: optional(bytesSchema),
      groupId: optional(name),
      groupSequence: optional(positive),
      offset: optional(whole),
    }),
  ),
};

export const settingsEntries = {
  putInhibited: flag,
  getInhibited: flag,
  trigger: flag,
  triggerType: optional(v.picklist(['first', 'every', 'depth', 'none'])),
  triggerDepth: optional(whole),
  triggerPriority: optional(whole),
  triggerData: optional(v.string()),
};

export const requestSchema = v.variant('call', [
  v.object({
    call: v.literal('open'),
    address,
    input: optional(v.union([v.boolean(), v.picklist(['shared', 'exclusive'])])),
    browse: flag,
    output: flag,
    selector: optional(v.string()),
    dynamicName: optional(name),
  }),
  v.object({
    call: v.literal('subscribe'),
    filter: v.string(),
    name: optional(v.string()),
    selector: optional(v.string()),
    topicObject: optional(name),
    newOnly: flag,
  }),
  v.object({
    call: v.literal('close'),
    handle: whole,
    delete: optional(v.union([v.boolean(), v.literal('purge')])),
  }),
  v.object({ call: v.literal('put'), address, ...draft }),
  v.object({ call: v.literal('publish'), topic: v.string(), retain: flag, ...draft }),
  // A get delivers the message with a receipt. The message leaves its queue only when the receipt
  // is settled, so a message that never reached the client is not lost.
  v.object({
    call: v.literal('get'),
    ...looking,
    logicalOrder: flag,
    complete: optional(v.picklist(['segment', 'message', 'group'])),
    underCursor: flag,
  }),
  v.object({ call: v.literal('nextSegment'), receipt: whole }),
  v.object({
    call: v.literal('settle'),
    receipt: whole,
    outcome: v.picklist(['remove', 'syncpoint', 'release', 'backout']),
  }),
  v.object({
    call: v.literal('browse'),
    ...looking,
    from: optional(v.picklist(['first', 'next', 'cursor'])),
    lock: flag,
  }),
  v.object({ call: v.literal('unlock'), handle: whole }),
  /** Ends the wait of the handle's get or browse. */
  v.object({ call: v.literal('cancel'), handle: whole }),
  v.object({ call: v.literal('inquire'), queue: name }),
  v.object({ call: v.literal('set'), queue: name, settings: v.strictObject(settingsEntries) }),
  v.object({ call: v.literal('commit') }),
  v.object({ call: v.literal('backout') }),
  v.object({ call: v.literal('disconnect') }),
]);

export const requestFrameSchema = v.strictTuple([positive, v.unknown()]);

export type Hello = v.InferOutput<typeof helloSchema>;
export type Request = v.InferOutput<typeof requestSchema>;
export type RequestOf<Call extends Request['call']> = Extract<Request, { call: Call }>;
export type WireDraft = Omit<RequestOf<'put'>, 'call' | 'address'>;

/** @throws MqError naming the option at fault */
export function checked<Output>(schema: v.GenericSchema<unknown, Output>, input: unknown): Output {
  const result = v.safeParse(schema, input, { abortEarly: true });
  if (result.success) return result.output;
  const [issue] = result.issues;
  const option = v.getDotPath(issue)?.replace(/^(headers|address|settings)\./, '') ?? 'the call';
  throw new MqError('OPTIONS_ERROR', `${option} is not valid: ${issue.message}`.slice(0, 300));
}
