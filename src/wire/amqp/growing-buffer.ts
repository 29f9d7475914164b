const FIRST_BYTES = 256;
const EMPTY = Buffer.alloc(0);

/** Bytes that are added to at the end. It at least doubles as it grows, so adding costs little. */
export class GrowingBuffer {
  /** Replaced whenever it grows. */
  buffer = EMPTY;
  length = 0;

  /** Adds room for `count` bytes, which the caller must fill, and returns where it starts. */
  reserve(count: number): number {
    const start = this.length;
    this.length += count;
    if (this.length > this.buffer.length) {
      const larger = Buffer.allocUnsafe(Math.max(this.length, 2 * start, FIRST_BYTES));
      this.buffer.copy(larger, 0, 0, start);
      this.buffer = larger;
    }
    return start;
  }

  append(bytes: Buffer): void {
    const at = this.reserve(bytes.length);
    this.buffer.set(bytes, at);
  }

  /** The bytes so far. Later additions never write over them. */
  view(): Buffer {
    return this.buffer.subarray(0, this.length);
  }

  /** Hands over what it holds, and starts afresh. */
  take(): Buffer {
    const bytes = this.view();
    this.buffer = EMPTY;
    this.length = 0;
    return bytes;
  }
}
