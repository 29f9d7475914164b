import type { Queue } from '../../manager/index.ts';

/** How many applications have each queue open for output. The manager tracks only readers. */
export class OutputCounts {
  private readonly counts = new WeakMap<Queue, number>();

  of(queue: Queue): number {
    return this.counts.get(queue) ?? 0;
  }

  /** Returns the function that lowers the count again. */
  add(queue: Queue): () => void {
    this.counts.set(queue, this.of(queue) + 1);
    return () => this.counts.set(queue, this.of(queue) - 1);
  }
}
