import * as v from 'valibot';
import { BoundedMap, entryBytes } from '../../host/bounded-map.ts';
import type { Store } from '../../store/store.ts';
import { Table } from '../../store/table.ts';
import type { Queue } from '../queue/queue.ts';
import type { Position } from '../queue/reading/claim.ts';

const MEMORY_BYTES = 4 * 1024 * 1024;
/** With this many removals waiting for the disk, older values are left on the queue instead. */
const MAX_PENDING_REMOVALS = 10_000;

const positionSchema = v.object({ priority: v.number(), sequence: v.number() });

/** The position of each topic's newest message, for routes that keep only the latest value. */
export class LatestValues {
  private readonly table: Table<Position>;
  private readonly positions = new BoundedMap<Position>(MEMORY_BYTES, {
    weigh: entryBytes,
    onForget: (key) => this.table.delete(key),
  });

  constructor(store: Store) {
    this.table = new Table(store, 'latest', positionSchema);
  }

  async load(): Promise<void> {
    for await (const [key, position] of this.table.entries()) this.positions.set(key, position);
  }

  /** Records a new message, and removes the topic's previous message unless it has been claimed. */
  supersede(queue: Queue, topic: string, position: Position): void {
    // The key includes the priority, so that an ordinary reading never replaces an alarm.
    const key = `${queue.id}/${position.priority}/${topic}`;
    const previous = this.positions.get(key);
    this.positions.set(key, position);
    this.table.put(key, position);
    if (previous === undefined || queue.readers.pendingFetches >= MAX_PENDING_REMOVALS) return;
    queue.readers.fetch(previous, (fetched) => fetched?.claim.remove('superseded'));
  }
}
