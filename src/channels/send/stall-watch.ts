import { type Clock, repeat, type Timer } from '../../host/clock.ts';
import { MAX_BATCHES_IN_FLIGHT } from './window.ts';

/** Far longer than the worst card takes to sync. */
const DEFAULT_PATIENCE_MS = 120_000;
/** Bytes are given the time that they would take at 2 kbit/s. */
export const MS_PER_BYTE = 4;
const CHECK_MS = 5000;

/** Notices a peer that stays connected and confirms nothing, without mistaking a slow link for it. */
export class StallWatch {
  private timer: Timer | undefined;
  private allowedMs = 0;
  private remainingMs = 0;
  private messagesHeard = 0;

  constructor(
    private readonly clock: Clock,
    private readonly onStalled: () => void,
    private readonly patienceMs = DEFAULT_PATIENCE_MS,
  ) {}

  /** Starts the wait for the confirmation of a batch of this size. */
  expect(bytes: number): void {
    const checkMs = Math.min(CHECK_MS, this.patienceMs / 4);
    this.remainingMs = this.allowedMs = this.patienceMs + bytes * MS_PER_BYTE;
    this.messagesHeard = 0;
    this.timer ??= repeat(this.clock, checkMs, () => {
      this.remainingMs -= checkMs;
      if (this.remainingMs > 0) return;
      this.cancel();
      this.onStalled();
    });
  }

  /** The confirmation may be behind what else the peer is sending, up to a window's worth. */
  heard(bytes: number): void {
    if (this.messagesHeard > MAX_BATCHES_IN_FLIGHT) return;
    this.remainingMs = Math.min(this.allowedMs, this.remainingMs + bytes * MS_PER_BYTE);
  }

  heardMessage(): void {
    this.messagesHeard += 1;
  }

  cancel(): void {
    this.timer?.cancel();
    this.timer = undefined;
  }
}
