/** A wait that doubles with each failure, up to a limit. */
export class Backoff {
  private delayMs: number;

  constructor(
    private readonly firstMs: number,
    private readonly longestMs: number,
  ) {
    this.delayMs = firstMs;
  }

  /** The wait after this failure. The next one will be twice as long. */
  next(): number {
    const delayMs = Math.min(this.longestMs, this.delayMs);
    this.delayMs = Math.min(this.longestMs, 2 * delayMs);
    return delayMs;
  }

  /** Halves the wait, for a success that may not last. */
  ease(): void {
    this.delayMs = Math.max(this.firstMs, this.delayMs / 2);
  }

  reset(): void {
    this.delayMs = this.firstMs;
  }
}
