import type { Store } from '../../store/store.ts';
import type { Position } from './reading/claim.ts';
import { queuePrefix, sortable } from './storage/segment-records.ts';

/** A temporary queue keeps its backout counts in memory, for at most this many messages. */
const MAX_IN_MEMORY = 10_000;

/** The backout counts of a queue's messages. Backouts are rare, so each count is its own record. */
export class Backouts {
  private readonly inMemory: Map<string, number> | undefined;
  private readonly prefix: string;

  constructor(
    private readonly store: Store,
    queue: { readonly id: string; readonly durable: boolean },
    /** How many messages have a count. While this is zero, lookups skip the disk. */
    public size: number,
  ) {
    this.prefix = `${queuePrefix(queue.id)}b/`;
    this.inMemory = queue.durable ? undefined : new Map();
  }

  of(position: Position): number {
    if (this.size === 0) return 0;
    const key = this.keyOf(position);
    return Number((this.inMemory ?? this.store).get(key) ?? 0);
  }

  increase(position: Position): number {
    const count = this.of(position) + 1;
    if (count === 1 && this.inMemory?.size === MAX_IN_MEMORY) return count;
    if (count === 1) this.size += 1;
    if (this.inMemory === undefined) this.store.put(this.keyOf(position), count);
    else this.inMemory.set(this.keyOf(position), count);
    return count;
  }

  forget(position: Position): void {
    if (this.of(position) === 0) return;
    this.size -= 1;
    (this.inMemory ?? this.store).delete(this.keyOf(position));
  }

  private keyOf({ priority, sequence }: Position): string {
    return `${this.prefix}${priority}${sortable(sequence)}`;
  }
}
