const MIN_BYTES = 8 * 1024;
const MAX_BYTES = 4 * 1024 * 1024;
/** Also bounds how many streams can be in doubt, which a receiver must remember. */
export const MAX_BATCHES_IN_FLIGHT = 256;

/** With less queueing than this on the path, the link is far from full. */
const IDLE_PATH_MS = 100;
/** The most queueing that we cause on purpose: an alarm waits behind about this much. */
const TARGET_DELAY_MS = 500;

/**
 * How many bytes may be unconfirmed. What has been sent cannot be overtaken, so the window must be
 * small on a slow link, yet large on a fast one with a long round trip. It therefore follows the
 * delay: it grows while confirmations come back about as fast as they ever have, and shrinks when
 * they are held up by our own queue.
 */
export class SendWindow {
  bytes = MIN_BYTES;
  private bytesInFlight = 0;
  private batchesInFlight = 0;
  private fastestMs = Infinity;
  /** What is still unconfirmed from when the window was last full. Only a full window grows. */
  private pressure = 0;

  get isOpen(): boolean {
    return this.bytesInFlight < this.bytes && this.batchesInFlight < MAX_BATCHES_IN_FLIGHT;
  }

  sent(bytes: number): void {
    this.bytesInFlight += bytes;
    this.batchesInFlight += 1;
    if (this.bytesInFlight >= this.bytes) this.pressure = this.bytesInFlight;
  }

  confirmed(bytes: number, roundTripMs: number): void {
    this.bytesInFlight -= bytes;
    this.batchesInFlight -= 1;
    this.fastestMs = Math.min(this.fastestMs, roundTripMs);
    const queuedMs = roundTripMs - this.fastestMs;

    if (queuedMs > TARGET_DELAY_MS) {
      // With the window at its least, the delay may be the path's own: a fall from LTE to 2G, say.
      if (this.bytes === MIN_BYTES) this.fastestMs += queuedMs / 16;
      this.bytes = Math.max(MIN_BYTES, this.bytes - bytes / 2);
    } else if (this.pressure > 0) {
      this.bytes = Math.min(MAX_BYTES, this.bytes + (queuedMs < IDLE_PATH_MS ? 3 : 0.5) * bytes);
    }
    this.pressure = Math.max(0, this.pressure - bytes);
  }
}
