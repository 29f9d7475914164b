import type { Clock } from '../host/clock.ts';

/** Deflate may always take this share of the time, and save up for a burst. */
const SHARE_OF_TIME = 0.05;
const BURST_MS = 100;
/** Messages deflate to about half their size or less, so at least this share of a write is saved. */
const SHARE_SAVED = 0.5;
/** The weight that each measurement takes from those before it. */
const DECAY = 0.1;

/** How long a kind of work has lately taken for each byte. */
class Cost {
  private ms = 0;
  private bytes = 0;

  get msPerByte(): number {
    return this.bytes === 0 ? 0 : this.ms / this.bytes;
  }

  add(bytes: number, ms: number): void {
    this.ms += DECAY * (ms - this.ms);
    this.bytes += DECAY * (bytes - this.bytes);
  }
}

/**
 * Decides whether there is time to compress. On a card there always is, since deflating takes less
 * time than it saves in writing. On a fast disk it takes more, so most of a flood is stored as it is.
 */
export class DeflateAllowance {
  private readonly deflating = new Cost();
  private readonly writing = new Cost();
  private remainingMs = BURST_MS;
  private refilledAt: number;

  constructor(private readonly clock: Clock) {
    this.refilledAt = clock.monotonic();
  }

  get permitsMore(): boolean {
    const now = this.clock.monotonic();
    const earnedMs = (now - this.refilledAt) * SHARE_OF_TIME;
    this.remainingMs = Math.min(this.remainingMs + earnedMs, BURST_MS);
    this.refilledAt = now;
    return this.remainingMs > 0 || this.deflating.msPerByte <= this.writing.msPerByte * SHARE_SAVED;
  }

  deflated(bytes: number, startedAt: number): void {
    const ms = this.clock.monotonic() - startedAt;
    this.remainingMs = Math.max(this.remainingMs - ms, -BURST_MS);
    this.deflating.add(bytes, ms);
  }

  wrote(bytes: number, startedAt: number): void {
    this.writing.add(bytes, this.clock.monotonic() - startedAt);
  }
}
