import * as v from 'valibot';

/** cbor-x hands back views of its input, which is always a Buffer here. */
export const bytesSchema = v.custom<Buffer>((input) => Buffer.isBuffer(input), 'expected bytes');

export const whole = v.pipe(v.number(), v.safeInteger(), v.minValue(0));

const named = {
  name: v.string(),
  /** The property's original AMQP type, if that is not the default for its `type`. */
  amqpType: v.optional(v.string()),
};

const propertySchema = v.variant('type', [
  v.object({ ...named, type: v.literal('string'), value: v.string() }),
  v.object({ ...named, type: v.literal('boolean'), value: v.boolean() }),
  v.object({ ...named, type: v.literal('bytes'), value: bytesSchema }),
  v.object({ ...named, type: v.literal('null'), value: v.null() }),
  v.object({
    ...named,
    type: v.picklist(['int8', 'int16', 'int32']),
    value: v.pipe(v.number(), v.integer()),
  }),
  v.object({ ...named, type: v.literal('int64'), value: v.bigint() }),
  v.object({
    ...named,
    type: v.picklist(['float32', 'float64']),
    value: v.union([v.number(), v.nan()]),
  }),
]);

/** An application property. Properties keep their order, and a name may repeat. */
export type Property = v.InferOutput<typeof propertySchema>;

/** A queue's address. Without a queue manager, the queue is local. */
const addressSchema = v.object({ queue: v.string(), queueManager: v.optional(v.string()) });

export type QueueAddress = Readonly<v.InferOutput<typeof addressSchema>>;

export function addressOf(target: string | QueueAddress): QueueAddress {
  return typeof target === 'string' ? { queue: target } : target;
}

const WRITTEN_ADDRESS = /^([\w./%-]{1,48})(?:@([\w./%-]{1,64}))?$/;

/** Reads `QUEUE` or `QUEUE@MANAGER`. */
export function parseQueueAddress(written: string): QueueAddress | undefined {
  const [, queue, queueManager] = WRITTEN_ADDRESS.exec(written) ?? [];
  if (queue === undefined) return undefined;
  return queueManager === undefined ? { queue } : { queue, queueManager };
}

/** How much of the original a report carries: nothing, its first 100 bytes, or all. */
const reportDataSchema = v.optional(v.picklist(['no-data', 'data', 'full-data']));

const reportOptionsSchema = v.object({
  arrival: reportDataSchema,
  delivery: reportDataSchema,
  expiry: reportDataSchema,
  exception: reportDataSchema,
  /** Asks the receiving application to say that it succeeded, or failed. */
  positiveAction: v.optional(v.boolean()),
  negativeAction: v.optional(v.boolean()),
  /** A report normally has an id of its own, and the original's as its correlation id. */
  passMessageId: v.optional(v.boolean()),
  passCorrelationId: v.optional(v.boolean()),
  /** An undeliverable message is dropped instead of dead-lettered. */
  discard: v.optional(v.boolean()),
});

export type ReportOptions = v.InferOutput<typeof reportOptionsSchema>;

const deadLetterSchema = v.object({
  /** A number from the table of reason codes. */
  reason: v.number(),
  detail: v.string(),
  /** The queue the message was meant for, if it got as far as one. */
  queue: v.optional(v.string()),
  queueManager: v.optional(v.string()),
  time: v.number(),
  /** The producer whose rights applied. Absent for the broker itself, or a trusted upstream. */
  putBy: v.optional(v.object({ user: v.optional(v.string()), clientId: v.string() })),
});

export const MESSAGE_ID_BYTES = 24;

/** The descriptor fields that most messages lack. They are stored and forwarded in this shape. */
export const headersSchema = v.object({
  properties: v.optional(v.array(propertySchema)),
  contentType: v.optional(v.string()),
  bodyIsText: v.optional(v.boolean()),
  /** IBM MQ's description of the body. It is carried, and nothing is converted. */
  format: v.optional(v.string()),
  characterSet: v.optional(whole),
  encoding: v.optional(whole),
  /** The application's own name for the kind of message (JMSType). */
  type: v.optional(v.string()),
  messageType: v.optional(v.picklist(['datagram', 'request', 'reply', 'report'])),

  /** Chosen by the application, in place of the one that the broker gives. */
  messageId: v.optional(
    v.pipe(
      bytesSchema,
      v.check(({ length }) => length === MESSAGE_ID_BYTES, 'a message id has 24 bytes'),
    ),
  ),
  correlationId: v.optional(bytesSchema),
  replyTopic: v.optional(v.string()),
  replyTo: v.optional(addressSchema),
  report: v.optional(reportOptionsSchema),
  /** In a report: what happened, and the length of the message that it happened to. */
  feedback: v.optional(whole),
  originalLength: v.optional(whole),

  userId: v.optional(v.string()),
  accountingToken: v.optional(bytesSchema),
  applicationIdentity: v.optional(v.string()),
  applicationName: v.optional(v.string()),
  applicationOrigin: v.optional(v.string()),

  groupId: v.optional(v.string()),
  /** Counts from 1. */
  groupSequence: v.optional(v.number()),
  /** A message that is in segments but in no group is the first and last of a group of its own. */
  lastInGroup: v.optional(v.boolean()),
  segment: v.optional(v.object({ offset: whole, last: v.boolean() })),

  /** The parts of an AMQP message that have no field above, kept for an AMQP consumer. */
  amqp: v.optional(bytesSchema),

  /** On a subscriber's copy: the identifiers of the subscriptions that took it. */
  subscriptionIds: v.optional(v.array(v.number())),
  /** Set while the message is on its way to a queue at another queue manager. */
  destination: v.optional(addressSchema),
  /** Set on a delayed message: its due time in steady time, and its queue unless it is published. */
  delay: v.optional(v.object({ until: whole, to: v.optional(addressSchema) })),
  deadLetter: v.optional(deadLetterSchema),
});

export type Headers = Readonly<v.InferOutput<typeof headersSchema>>;

/** Shared by every message without headers, so that the usual case costs one comparison. */
export const NO_HEADERS: Headers = Object.freeze({});

/** `headers` with some changed, and with any that are given as `undefined` left out. */
export function withHeaders(headers: Headers, changes: Headers): Headers {
  const entries = Object.entries({ ...headers, ...changes });
  const kept = entries.filter(([, value]: [string, unknown]) => value !== undefined);
  return kept.length === 0 ? NO_HEADERS : Object.fromEntries(kept);
}
