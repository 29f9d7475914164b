/** Reads queues from their records, without trusting any one record to be there or to be right. */

import * as v from 'valibot';
import {
  ALL_MESSAGES,
  type QueueDefinition,
  queueDefinitionSchema,
  queuePrefix,
  type QueueState,
  queueStateKey,
  queueStateSchema,
  type Segment,
  SegmentRecords,
} from '../manager/index.ts';
import { HIGHEST_PRIORITY, type Message } from '../message/message.ts';
import { startingWith } from '../store/engine.ts';
import { PURGE_PREFIX } from '../store/reclaimer.ts';
import type { Store } from '../store/store.ts';
import { Table } from '../store/table.ts';

/** Highest first, in the order of delivery. */
export const PRIORITIES = Array.from(
  { length: HIGHEST_PRIORITY + 1 },
  (_, n) => HIGHEST_PRIORITY - n,
);

/** The highest sequence number that fits the twelve hex digits of a key. */
const LAST_SEQUENCE = 2 ** 48 - 2;
/** Small enough that the decoded messages die young, which keeps the heap from growing. */
const READ_BYTES = 256 * 1024;

export interface StoredQueue {
  readonly id: string;
  /** The stored definition, or a generated definition if the queue is `recovered`. */
  readonly definition: QueueDefinition;
  /** Whether the queue's definition is lost, or another queue has its name. */
  readonly recovered: boolean;
  readonly state: QueueState | undefined;
  readonly hasSegments: boolean;
}

export function definitionsIn(store: Store): Table<QueueDefinition> {
  return new Table(store, 'queue', queueDefinitionSchema);
}

/** Every queue that has left any record, except queues that are being purged. */
export async function* storedQueues(store: Store): AsyncGenerator<StoredQueue> {
  const definitions = new Map<string, QueueDefinition>();
  for await (const [id, definition] of definitionsIn(store).entries())
    definitions.set(id, definition);
  const withSegments = await idsWithSegments(store);
  const ids = new Set([...definitions.keys(), ...withSegments]);
  for await (const [id] of new Table(store, 'q', v.unknown()).entries()) ids.add(id);

  const names = new Set<string>();
  for (const id of ids) {
    const state = v.parse(v.optional(queueStateSchema), store.get(queueStateKey(id)));
    const own = definitions.get(id) ?? state?.definition;
    if (own === undefined && store.get(PURGE_PREFIX + queuePrefix(id)) !== undefined) continue;
    const recovered = own === undefined || names.has(own.name);
    const definition: QueueDefinition = recovered
      ? { name: `RECOVERED.${id}`, kind: 'local' }
      : own;
    names.add(definition.name);
    yield { id, definition, recovered, state, hasSegments: withSegments.has(id) };
  }
}

/** One lane's segments with their removals applied, including empty segments. */
export async function* segmentsOf(
  store: Store,
  { id, state, hasSegments }: StoredQueue,
  priority: number,
): AsyncGenerator<Segment> {
  if (!hasSegments) return;
  const records = new SegmentRecords(store, id, priority);
  const head = state?.lanes.find((lane) => lane.priority === priority)?.head ?? 0;
  for (let from = 0; from < LAST_SEQUENCE;) {
    const reading = await records.salvage({
      from,
      to: LAST_SEQUENCE,
      head,
      budgetBytes: READ_BYTES,
    });
    yield* reading.segments;
    from = reading.end;
    await store.synced();
  }
}

export function* queuedIn(segment: Segment): Generator<[sequence: number, message: Message]> {
  for (let sequence = segment.first; sequence < segment.end; sequence += 1) {
    const message = segment.available(sequence);
    if (message !== undefined) yield [sequence, message];
  }
}

async function idsWithSegments(store: Store): Promise<Set<string>> {
  const ids = new Set<string>();
  for (let from = ALL_MESSAGES.from; ;) {
    const [key] = await store.keys({ from, to: ALL_MESSAGES.to });
    const id = key?.split('/')[1];
    if (id === undefined) return ids;
    ids.add(id);
    from = startingWith(queuePrefix(id)).to;
  }
}
