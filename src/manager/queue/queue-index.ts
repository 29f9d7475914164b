import { createHash } from 'node:crypto';
import * as v from 'valibot';
import { MESSAGE_ID_BYTES } from '../../message/headers.ts';
import { type Message, messageId } from '../../message/message.ts';
import { startingWith } from '../../store/engine.ts';
import type { Store } from '../../store/store.ts';
import type { Position } from './reading/claim.ts';
import type { LaneState } from './storage/lane.ts';
import { queuePrefix, sortable } from './storage/segment-records.ts';

const POSITION_DIGITS = 13;
const DELAYS = 'd/';

const groupItemSchema = v.tuple([v.number(), v.number(), v.number(), v.boolean(), v.boolean()]);

/** Enough about a message in a group to tell whether the group is whole, without reading it. */
export type GroupItem = [
  sequence: number,
  offset: number,
  length: number,
  lastSegment: boolean,
  lastInGroup: boolean,
];

/** Strips trailing zeros. IBM MQ pads ids with zeros, so padding must not affect a comparison. */
export function unpadded(id: Buffer): Buffer {
  return id.subarray(0, id.findLastIndex((byte) => byte !== 0) + 1);
}

function digest(id: Buffer): string {
  const short = id.length <= MESSAGE_ID_BYTES ? id : createHash('sha256').update(id).digest();
  return short.toString('hex');
}

/** The key prefixes under which the index files each kind of id. */
export const terms = {
  messageId: (id: Buffer): string => `m${digest(unpadded(id))}/`,
  correlationId: (id: Buffer): string => `c${digest(unpadded(id))}/`,
  groupId: (id: string): string => `g${digest(Buffer.from(id))}/`,
};

export function groupItemOf({ headers, body }: Message): GroupItem {
  const { groupSequence = 1, segment, lastInGroup = false } = headers;
  return [groupSequence, segment?.offset ?? 0, body.length, segment?.last ?? true, lastInGroup];
}

/**
 * Finds a queue's messages by id, on disk, in a time that does not depend on its depth. An entry
 * is written and deleted in the same commit as its message.
 */
export class QueueIndex {
  private readonly prefix: string;

  constructor(
    private readonly store: Store,
    queueId: string,
    /** Whether the queue may hold publications, whose ids are not indexed to keep telemetry cheap. */
    public lacksMessageIds: boolean,
  ) {
    this.prefix = `${queuePrefix(queueId)}i/`;
  }

  covers({ topic, headers }: Message): boolean {
    return (
      topic === '' || (headers.correlationId ?? headers.groupId ?? headers.delay) !== undefined
    );
  }

  add(message: Message, position: Position): void {
    if (message.topic !== '') this.lacksMessageIds = true;
    if (!this.covers(message)) return;
    const value = message.headers.groupId === undefined ? true : groupItemOf(message);
    for (const key of this.keysOf(message, position)) this.store.put(key, value);
  }

  remove(message: Message, position: Position): void {
    for (const key of this.keysOf(message, position)) this.store.delete(key);
  }

  /** The committed messages of one lane under `term`, oldest first, from `from` on. */
  async *find(term: string, { priority, head }: LaneState, from: number): AsyncGenerator<Position> {
    const lane = `${this.prefix}${term}${priority}`;
    const range = { from: lane + sortable(Math.max(from, head)), to: `${lane}~` };
    for await (const page of this.store.scan(range))
      for (const [key] of page) yield positionIn(key);
  }

  async *groupItems(groupId: string): AsyncGenerator<[GroupItem, Position]> {
    for await (const page of this.store.scan(startingWith(this.prefix + terms.groupId(groupId)))) {
      for (const [key, value] of page) {
        if (value !== undefined) yield [v.parse(groupItemSchema, value), positionIn(key)];
      }
    }
  }

  /** The committed messages of every lane under `term`. */
  async *findAll(term: string): AsyncGenerator<Position> {
    for await (const page of this.store.scan(startingWith(this.prefix + term))) {
      for (const [key] of page) yield positionIn(key);
    }
  }

  /** The delayed messages that are due at `from` or later, soonest first. */
  async *delayed(from: number): AsyncGenerator<{ until: number; position: Position }> {
    const { from: prefix, to } = startingWith(this.prefix + DELAYS);
    for await (const page of this.store.scan({ from: prefix + sortable(from), to })) {
      for (const [key] of page) {
        const until = parseInt(key.slice(prefix.length, -POSITION_DIGITS), 16);
        yield { until, position: positionIn(key) };
      }
    }
  }

  /** Deletes the entries of messages lost to damage, which never pass through `remove`. */
  async dropBehind(lanes: readonly LaneState[]): Promise<void> {
    for await (const page of this.store.scan(startingWith(this.prefix))) {
      for (const [key] of page) {
        const { priority, sequence } = positionIn(key);
        const head = lanes.find((lane) => lane.priority === priority)?.head ?? Infinity;
        if (sequence < head) this.store.delete(key);
      }
      await this.store.synced();
    }
  }

  compact(): void {
    this.store.reclaimer.compact(startingWith(this.prefix));
  }

  private keysOf(message: Message, { priority, sequence }: Position): string[] {
    const { correlationId, groupId, delay } = message.headers;
    const all = [
      message.topic === '' ? terms.messageId(Buffer.from(messageId(message), 'hex')) : undefined,
      correlationId && terms.correlationId(correlationId),
      groupId === undefined ? undefined : terms.groupId(groupId),
      delay && DELAYS + sortable(delay.until),
    ];
    const place = `${priority}${sortable(sequence)}`;
    return all.filter((term) => term !== undefined).map((term) => this.prefix + term + place);
  }
}

function positionIn(key: string): Position {
  const digits = key.slice(-POSITION_DIGITS);
  return { priority: Number(digits[0]), sequence: parseInt(digits.slice(1), 16) };
}
