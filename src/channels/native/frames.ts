/** What the frames of the native channel say. docs/channel-protocol.md gives their order. */

import * as v from 'valibot';
import { routeTermsSchema } from '../../manager/index.ts';
import { bytesSchema, whole } from '../../message/headers.ts';
import { epochSchema, packedSchema, wholeNumbersSchema } from '../../message/packing.ts';
import { OBJECT_NAME } from '../../schema/fields.ts';

export const PROTOCOL_VERSION = 1;
export const MAX_DOWNLINK_ROUTES = 64;
export const MIN_HEARTBEAT_MS = 100;
export const MAX_HEARTBEAT_MS = 3600_000;

/** The reason in the GOODBYE that answers a probe whose login is good. */
export const PROBE_ACCEPTED = 'the probe was accepted';

export const HELLO = 0;
export const WELCOME = 1;
export const READY = 2;
export const START = 3;
export const BATCH = 4;
export const CONFIRM = 5;
export const FULL = 6;
export const HEARTBEAT = 7;
export const PING = 8;
export const PONG = 9;
export const GOODBYE = 10;

/** How many messages the sender has yet to send. It is only for show. */
const backlog = v.optional(whole);
const name = v.pipe(v.string(), v.regex(OBJECT_NAME));
const explanation = v.pipe(v.string(), v.maxLength(1000));

/**
 * A stream is the messages of one priority that one run of a store put on one queue. Its name is
 * never used again, whatever is restored, cloned or reflashed, and its sequence numbers only rise.
 */
const streamSchema = v.pipe(v.string(), v.regex(/^[0-9a-f]{1,64}$/));

/** The last message that a store with this epoch confirmed to us. */
export const receiptSchema = v.object({
  epoch: epochSchema,
  stream: streamSchema,
  sequence: whole,
});

export type Receipt = v.InferOutput<typeof receiptSchema>;

const introduction = {
  name,
  epoch: epochSchema,
  run: epochSchema,
  runs: whole,
  maxMessageBytes: whole,
  receipt: v.optional(receiptSchema),
};

const helloSchema = v.object({
  ...introduction,
  versions: v.pipe(v.array(whole), v.maxLength(32)),
  compressions: v.pipe(v.array(v.pipe(v.string(), v.maxLength(32))), v.maxLength(32)),
  heartbeatMs: v.pipe(whole, v.minValue(MIN_HEARTBEAT_MS), v.maxValue(MAX_HEARTBEAT_MS)),
  password: v.optional(bytesSchema),
  /** Asks only whether the login is good. */
  probe: v.optional(v.boolean()),
  backlog,
  routes: v.pipe(v.array(routeTermsSchema), v.maxLength(MAX_DOWNLINK_ROUTES)),
  /** The upstream whose routes these are. */
  routesOf: v.optional(name),
  /** The gateway's other upstreams with routes. The hub keeps any that it has from them. */
  keepRoutesOf: v.optional(v.pipe(v.array(name), v.maxLength(MAX_DOWNLINK_ROUTES))),
  /** This connection is to carry the downlink only while no other from the gateway can. */
  secondary: v.optional(v.boolean()),
});

const welcomeSchema = v.object({
  ...introduction,
  version: whole,
  compression: v.optional(v.literal('deflate')),
});

const readySchema = v.object({
  /** The last sequence number stored from each of the streams most recently heard from. */
  marks: v.pipe(v.array(v.tuple([streamSchema, whole])), v.maxLength(256)),
  /** The receiver no longer has what the sender's receipt names. */
  forgot: v.optional(v.boolean()),
});

export type Hello = v.InferOutput<typeof helloSchema>;
export type Welcome = v.InferOutput<typeof welcomeSchema>;
export type Ready = v.InferOutput<typeof readySchema>;
/** What both ends say about themselves. */
export type Introduction = Pick<Hello, keyof typeof introduction>;

/** By type. Later releases may add items to a frame and keys to a map: both are ignored. */
const FRAME_SCHEMAS = [
  v.tuple([v.literal(HELLO), helloSchema]),
  v.tuple([v.literal(WELCOME), welcomeSchema]),
  v.tuple([v.literal(READY), readySchema]),
  v.tuple([v.literal(START)]),
  // The numbers are the first message's sequence number, then the step to each next one.
  v.tuple([v.literal(BATCH), streamSchema, wholeNumbersSchema, packedSchema, backlog]),
  v.tuple([v.literal(CONFIRM), whole]),
  v.tuple([v.literal(FULL), explanation]),
  v.tuple([v.literal(HEARTBEAT), backlog]),
  v.tuple([v.literal(PING)]),
  v.tuple([v.literal(PONG)]),
  v.tuple([v.literal(GOODBYE), explanation]),
] as const;

export type Frame = v.InferOutput<(typeof FRAME_SCHEMAS)[number]>;
export type BatchFrame = v.InferOutput<(typeof FRAME_SCHEMAS)[typeof BATCH]>;

/** @throws Error naming the place that is wrong, but not its value, which might be a password */
export function parseFrame(value: unknown): Frame {
  const type: unknown = Array.isArray(value) ? value[0] : undefined;
  const schema = typeof type === 'number' ? FRAME_SCHEMAS[type] : undefined;
  if (schema === undefined) throw new Error('a frame is of no known type');
  const result = v.safeParse(schema, value, { abortEarly: true });
  if (result.success) return result.output;
  const place = v.getDotPath(result.issues[0]) ?? 'its top';
  throw new Error(`a frame of type ${String(type)} is not valid at ${place}`);
}
