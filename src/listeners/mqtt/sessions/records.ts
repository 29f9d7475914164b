/** What MQTT keeps on disk besides subscriptions and messages. docs/mqtt.md describes it. */

import * as v from 'valibot';
import type { ClientManager, Queue, Table } from '../../../manager/index.ts';
import { bytesSchema, headersSchema } from '../../../message/headers.ts';

const willSchema = v.object({
  delaySeconds: v.number(),
  draft: v.object({
    topic: v.string(),
    body: bytesSchema,
    qos: v.picklist([0, 1, 2]),
    retain: v.optional(v.boolean()),
    timeToLiveMs: v.optional(v.number()),
    headers: v.optional(headersSchema),
  }),
});

const queueSubscriptionSchema = v.object({
  /** The filter as the client wrote it. */
  key: v.string(),
  queue: v.string(),
  selector: v.optional(v.string()),
  qos: v.picklist([0, 1]),
  id: v.optional(v.number()),
});

const sessionSchema = v.object({
  /** The owner. Absent for an anonymous one. */
  user: v.optional(v.string()),
  /** Infinity for a session that never expires. */
  expirySeconds: v.number(),
  /** When the client went away, in steady time. Absent while it is connected. */
  leftAt: v.optional(v.number()),
  will: v.optional(willSchema),
  queues: v.optional(v.array(queueSubscriptionSchema)),
  /** Damage took the subscriptions, and the client has yet to be told. */
  incomplete: v.optional(v.boolean()),
});

const sentSchema = v.object({
  /** Resends go in this order. */
  order: v.number(),
  /** Absent once PUBREC has come, and only the release remains to be completed. */
  position: v.optional(v.object({ priority: v.number(), sequence: v.number() })),
});

/** A fingerprint of a message's topic and payload. */
export type Receipt = number;
export type Will = Readonly<v.InferOutput<typeof willSchema>>;
export type QueueSubscription = Readonly<v.InferOutput<typeof queueSubscriptionSchema>>;
export type SessionRecord = Readonly<v.InferOutput<typeof sessionSchema>>;
export type SentRecord = Readonly<v.InferOutput<typeof sentSchema>>;

export interface Records {
  /** By client id. */
  readonly sessions: Table<SessionRecord>;
  /** QoS 2 messages from clients, awaiting PUBREL. By {@link exchangeKey}. */
  readonly received: Table<Receipt>;
  /** QoS 2 messages to clients, awaiting PUBREC or PUBCOMP. By {@link exchangeKey}. */
  readonly sent: Table<SentRecord>;
}

export function openRecords(manager: ClientManager): Records {
  return {
    sessions: manager.table('mqtt-session', sessionSchema),
    received: manager.table('mqtt-received', v.number()),
    sent: manager.table('mqtt-sent', sentSchema),
  };
}

/** A queue's id is never used again, so no later session can take the record for its own. */
export function exchangeKey(queue: Queue, packetId: number): string {
  return `${queue.id}/${packetId}`;
}

export function parseExchangeKey(key: string): { queueId: string; packetId: number } {
  const slash = key.indexOf('/');
  return { queueId: key.slice(0, slash), packetId: Number(key.slice(slash + 1)) };
}
