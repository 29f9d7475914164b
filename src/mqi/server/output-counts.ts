import type { Queue } from '../../manager/index.ts';

/** How many have each queue open for putting. The manager knows only of those who read. */
export class OutputCounts {
  private readonly counts = new WeakMap<Queue, number>();

  of(queue: Queue): number {
    return this.counts.get(queue) ?? 0;
  }

  /** Returns the function that takes the count down again. */
  add(queue: Queue): () => void {
    this.counts.set(queue, this.of(queue) + 1);
    return () => this.counts.set(queue, this.of(queue) - 1);
  }
}
