import {
  increase,
  type LaneState,
  type QueueState,
  queueStateKey,
  SegmentRecords,
} from '../manager/index.ts';
import { sizeOf } from '../message/size.ts';
import type { Store } from '../store/store.ts';
import {
  definitionsIn,
  PRIORITIES,
  queuedIn,
  segmentsOf,
  type StoredQueue,
} from './stored-queues.ts';

/** Lost records may have used unknown sequence numbers, so numbering resumes this much higher. */
const SEQUENCE_LEAP = 2 ** 32;

export interface Recount {
  readonly name: string;
  readonly depth: number;
  /** The depth in the queue's state record, if that record survived. */
  readonly recordedDepth: number | undefined;
  readonly recovered: boolean;
  /** When its newest message was put, in steady time. */
  readonly newestAt: number;
}

interface RecountTerms {
  /** Whether the state records may be older than the last commit that was acknowledged. */
  readonly recordsLost: boolean;
  /** How many messages the broker has ever queued, as far as is known. */
  readonly everQueued: number;
  onCounted(messages: number): void;
}

/** Rebuilds a queue's state from its segments. An empty queue with no definition is deleted. */
export async function recount(
  store: Store,
  queue: StoredQueue,
  terms: RecountTerms,
): Promise<Recount | undefined> {
  const { id, definition, recovered, state } = queue;
  const lanes: LaneState[] = [];
  let newestAt = 0;
  for (const priority of PRIORITIES) {
    const counted = await recountLane(store, queue, priority, terms);
    if (counted === undefined) continue;
    lanes.push(counted.lane);
    newestAt = Math.max(newestAt, counted.newestAt);
  }

  const depth = depthOf(lanes);
  const recordedDepth = state && depthOf(state.lanes);
  if (recovered && depth === 0 && !recordedDepth) {
    definitionsIn(store).delete(id);
    store.delete(queueStateKey(id));
    return undefined;
  }

  const counts = { ...state?.counts };
  const missing = (recordedDepth ?? 0) - depth;
  if (missing !== 0) increase(counts, missing > 0 ? 'damaged' : 'put', Math.abs(missing));
  store.put(queueStateKey(id), { ...state, lanes, counts } satisfies QueueState);
  definitionsIn(store).put(id, definition);
  return { name: definition.name, depth, recordedDepth, recovered, newestAt };
}

async function recountLane(
  store: Store,
  queue: StoredQueue,
  priority: number,
  terms: RecountTerms,
): Promise<{ lane: LaneState; newestAt: number } | undefined> {
  const recorded = queue.state?.lanes.find((lane) => lane.priority === priority);
  const records = new SegmentRecords(store, queue.id, priority);
  let oldest: { head: number; oldestAt: number } | undefined;
  let [count, bytes, end, newestAt, nextExpiry] = [0, 0, 0, 0, Infinity];

  for await (const segment of segmentsOf(store, queue, priority)) {
    end = segment.end;
    newestAt = segment.putAt;
    // An empty segment has reappeared because its deletion was lost, so it is deleted again.
    if (segment.live === 0 || segment.lostBodies) records.save(segment, segment.first);
    for (const [sequence, message] of queuedIn(segment)) {
      oldest ??= { head: sequence, oldestAt: segment.putAt };
      bytes += sizeOf(message);
      nextExpiry = Math.min(nextExpiry, message.expiresAt ?? Infinity);
    }
    count += segment.live;
    terms.onCounted(segment.live);
  }
  // A state record that is sound lists every lane that was ever used.
  if (queue.state !== undefined && recorded === undefined && end === 0) return undefined;

  const trusted = recorded !== undefined && end <= recorded.tail && !terms.recordsLost;
  const tail = trusted
    ? recorded.tail
    : Math.max(recorded?.tail ?? terms.everQueued, end) + SEQUENCE_LEAP;
  const lane: LaneState = {
    ...recorded,
    priority,
    head: tail,
    oldestAt: 0,
    ...oldest,
    tail,
    count,
    bytes,
  };
  if (nextExpiry < Infinity) lane.nextExpiry = nextExpiry;
  return { lane, newestAt };
}

function depthOf(lanes: readonly LaneState[]): number {
  return lanes.reduce((sum, lane) => sum + lane.count, 0);
}
