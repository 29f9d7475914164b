/** Lets whoever deletes a file wait for the reads that may still need it. */
export class ReadsInProgress {
  private readonly reads = new Set<Promise<unknown>>();

  track<Result>(read: Promise<Result>): Promise<Result> {
    const tracked = read.finally(() => this.reads.delete(tracked));
    this.reads.add(tracked);
    return tracked;
  }

  /** Resolves when every read that has begun by now has ended. */
  async ended(): Promise<void> {
    await Promise.allSettled(this.reads);
  }
}
