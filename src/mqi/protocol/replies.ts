/**
 * The broker's replies. A frame from a broker is `[id, result]` or `[id, reason, text]`. A failure
 * with id 0 applies to the whole connection, and is its last frame.
 */

import * as v from 'valibot';
import { bytesSchema, headersSchema } from '../../message/headers.ts';
import { type Reason, REASON_CODES } from '../../message/reason.ts';
import { settingsEntries } from './requests.ts';

export const CONNECTION_ID = 0;

const { optional } = v;
const text = optional(v.string());
const count = optional(v.number());

const knownReason = v.custom<Reason>((input) => {
  return typeof input === 'string' && Object.hasOwn(REASON_CODES, input);
});

export const replyFrameSchema = v.union([
  v.strictTuple([v.number(), v.unknown()]),
  // A newer broker may have reasons that this client has no name for.
  v.strictTuple([v.number(), v.fallback(knownReason, 'RESOURCE_PROBLEM'), v.string()]),
]);

export const welcomeSchema = v.object({
  queueManager: v.string(),
  maxMessageBytes: v.pipe(v.number(), v.minValue(1)),
});

export const openedSchema = v.object({ handle: v.number(), name: v.string() });

export const putResultSchema = v.object({ messageId: bytesSchema });

export const wireMessageSchema = v.object({
  messageId: bytesSchema,
  topic: v.string(),
  body: bytesSchema,
  headers: headersSchema,
  retained: v.boolean(),
  persistent: v.boolean(),
  priority: v.number(),
  putTime: v.number(),
  expiryMs: count,
  backoutCount: v.number(),
});

export const deliverySchema = v.object({ receipt: v.number(), message: wireMessageSchema });

export const attributesSchema = v.object({
  ...settingsEntries,
  name: v.string(),
  type: v.picklist(['local', 'alias', 'remote', 'model']),
  description: v.string(),
  defaultPriority: v.number(),
  defaultPersistence: v.boolean(),
  depth: count,
  openInputCount: count,
  openOutputCount: count,
  usage: optional(v.picklist(['normal', 'transmission'])),
  order: optional(v.picklist(['priority', 'fifo'])),
  shareable: optional(v.boolean()),
  dynamic: optional(v.picklist(['temporary', 'permanent'])),
  maxDepth: count,
  maxMessageBytes: count,
  backoutThreshold: count,
  backoutQueue: text,
  initiationQueue: text,
  process: text,
  target: text,
  remoteQueue: text,
  remoteQueueManager: text,
  transmissionQueue: text,
});

export type Welcome = v.InferOutput<typeof welcomeSchema>;
export type Opened = v.InferOutput<typeof openedSchema>;
export type WireMessage = v.InferOutput<typeof wireMessageSchema>;
export type WireDelivery = v.InferOutput<typeof deliverySchema>;
