import * as v from 'valibot';
import { bodiesIn, pack, packedSchema, unpack } from '../../../message/packing.ts';
import { sizeOf } from '../../../message/size.ts';
import { joinHolder, splitHolder } from '../../../store/bodies.ts';
import { type Range, startingWith } from '../../../store/engine.ts';
import { MESSAGES_PREFIX, SEGMENT_SUFFIX } from '../../../store/keys.ts';
import type { Store } from '../../../store/store.ts';
import { Segment } from './segment.ts';

const segmentSchema = v.tuple([v.string(), v.number(), packedSchema]);
const removalsSchema = v.optional(v.array(v.number()), []);

/** The fixed cost of a segment against a read's budget, on top of its messages. */
export const SEGMENT_OVERHEAD_BYTES = 256;

/** The keys of every queue's messages. */
export const ALL_MESSAGES = startingWith(MESSAGES_PREFIX);

/** The start of every key that holds a queue's messages. */
export function queuePrefix(queueId: string): string {
  return `${MESSAGES_PREFIX}${queueId}/`;
}

/** Formats a number for a key, so that keys sort in numeric order. */
export function sortable(number: number): string {
  return number.toString(16).padStart(12, '0');
}

interface ReadRequest {
  readonly from: number;
  readonly to: number;
  /** The lane's head. Every message below it has been removed. */
  readonly head: number;
  readonly budgetBytes: number;
}

export interface Reading {
  readonly segments: Segment[];
  /** Where the read stopped. Any message before this that is not in `segments` is gone. */
  readonly end: number;
}

/**
 * One lane's segments on disk. A segment is keyed by its end, so that a seek to any sequence number
 * lands on the segment that holds it. The record of a segment's removals sorts just before it.
 */
export class SegmentRecords {
  private readonly prefix: string;

  constructor(
    private readonly store: Store,
    queueId: string,
    priority: number,
  ) {
    this.prefix = `${queuePrefix(queueId)}${priority}/`;
  }

  /** Brings the disk up to date with `segment`. Removals below `head` need no record. */
  save(segment: Segment, head: number): void {
    const removalsKey = this.keyAt(segment.end);
    const messagesKey = removalsKey + SEGMENT_SUFFIX;
    if (segment.live === 0) {
      if (segment.onDisk) {
        this.store.delete(messagesKey);
        this.store.bodies.release(segment.bodies);
      }
      if (segment.removalsOnDisk) this.store.delete(removalsKey);
      segment.onDisk = segment.removalsOnDisk = false;
      return;
    }
    if (!segment.onDisk && segment.messages !== undefined) {
      const packed = pack(segment.messages);
      const bodies = (segment.bodies = this.store.bodies.detach(bodiesIn(packed)));
      this.store.put(
        messagesKey,
        joinHolder({ bodies, rest: [segment.run, segment.putAt, packed] }),
      );
      segment.onDisk = true;
    }
    const removed = segment.removedFrom(head);
    if (removed.length > 0) {
      this.store.put(removalsKey, removed);
      segment.removalsOnDisk = true;
    }
  }

  /** Reads from the segment holding `from` until `budgetBytes` is spent or `to` is reached. */
  async read(request: ReadRequest): Promise<Reading> {
    const reading = await this.salvage(request);
    // The bodies of a segment that was deleted during the read have gone with it.
    const isDamaged = ({ lostBodies, end }: Segment): boolean => {
      return lostBodies && this.store.get(this.keyAt(end) + SEGMENT_SUFFIX) !== undefined;
    };
    if (reading.segments.some(isDamaged)) throw this.store.damaged('a message has lost its body');
    return reading;
  }

  /** Like {@link read}, but a message whose body is lost counts as removed. */
  async salvage({ from, to, head, budgetBytes }: ReadRequest): Promise<Reading> {
    const segments: Segment[] = [];
    let removals: { key: string; offsets: number[] } | undefined;

    for await (const page of this.store.scan(this.keysBetween(from, to))) {
      for (const [key, value] of page) {
        if (value === undefined) {
          // A damaged record leaves a gap, which the lane counts when its head gets there.
          if (removals !== undefined && key.startsWith(removals.key))
            this.store.delete(removals.key);
          continue;
        }
        if (!key.endsWith(SEGMENT_SUFFIX)) {
          removals = { key, offsets: v.parse(removalsSchema, value) };
          continue;
        }
        const { bodies, rest } = splitHolder(value);
        const stored = v.parse(segmentSchema, rest);
        const missing =
          bodies.length === 0 ? [] : await this.store.bodies.attach(bodiesIn(stored[2]), bodies);
        const segment = this.decode(key, stored);
        segment.bodies = bodies;
        segment.restoreRemovalsBelow(head);
        if (removals !== undefined && key.startsWith(removals.key)) {
          for (const offset of removals.offsets) segment.restoreRemoval(segment.first + offset);
          segment.removalsOnDisk = true;
        }
        for (const index of missing) segment.loseBody(segment.first + index);
        segments.push(segment);
        budgetBytes -= SEGMENT_OVERHEAD_BYTES + segment.bytes;
        if (budgetBytes <= 0) return { segments, end: segment.end };
      }
    }
    return { segments, end: to };
  }

  /** The keys of the segments that hold the sequence numbers from `from` up to `to`. */
  keysBetween(from: number, to: number): Range {
    return { from: this.keyAt(from + 1), to: this.keyAt(to + 1) };
  }

  /** Reclaims the disk space of the segments below `head`. */
  compact(head: number): void {
    this.store.reclaimer.compact({ from: this.prefix, to: this.keyAt(head + 1) });
  }

  private decode(key: string, [run, putAt, packed]: v.InferOutput<typeof segmentSchema>): Segment {
    const messages = unpack(packed);
    const end = parseInt(key.slice(this.prefix.length), 16);
    const segment = new Segment(end - messages.length, run, putAt);
    for (const message of messages) segment.append(message, sizeOf(message));
    segment.onDisk = true;
    return segment;
  }

  private keyAt(end: number): string {
    return this.prefix + sortable(end);
  }
}
