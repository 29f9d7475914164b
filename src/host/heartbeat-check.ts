import type { Clock, Timer } from './clock.ts';

export interface CheckedConnection {
  /** Whether this end has stopped reading, so that silence says nothing about the peer. */
  readonly paused: boolean;
  timedOut(limitMs: number): void;
}

/** For a connection that sends heartbeats as well as expecting them. */
export interface RegularChecks {
  readonly everyMs: number;
  /** Time to allow beyond the limit, as things now stand. */
  extraMs?(): number;
  /** Called at each check that the connection survives. */
  onCheck(silentMs: number): void;
}

/**
 * Notices a peer that has gone silent. A packet costs no timer work: the timer is set once per check.
 * Checks are counted, not timed, so that a stall of our own is never blamed on the peer.
 */
export class HeartbeatCheck {
  /** When input last came, on the monotonic clock. */
  heardAt: number;

  private heardSinceCheck = false;
  private silentMs = 0;
  private limitMs = 0;
  private regular: RegularChecks | undefined;
  private timer: Timer | undefined;

  constructor(
    private readonly clock: Clock,
    private readonly connection: CheckedConnection,
  ) {
    this.heardAt = clock.monotonic();
  }

  /** Without `regular`, it checks only when the limit could have been reached. */
  start(limitMs: number, regular?: RegularChecks): void {
    this.stop();
    this.limitMs = limitMs;
    this.regular = regular;
    this.silentMs = 0;
    this.wait();
  }

  heard(): void {
    this.heardAt = this.clock.monotonic();
    this.heardSinceCheck = true;
  }

  stop(): void {
    this.timer?.cancel();
    this.timer = undefined;
  }

  /** After a stall of our own, timers run before input. The second step lets input go first. */
  private wait(): void {
    const delayMs = this.regular?.everyMs ?? this.limitMs - this.silentMs;
    this.heardSinceCheck = false;
    this.timer = this.clock.after(delayMs, () => {
      this.timer = this.clock.after(0, () => this.check(delayMs));
    });
  }

  private check(waitedMs: number): void {
    if (this.connection.paused) this.silentMs = 0;
    else if (!this.heardSinceCheck) this.silentMs += waitedMs;
    else this.silentMs = Math.min(waitedMs, this.clock.monotonic() - this.heardAt);

    const limitMs = this.limitMs + (this.regular?.extraMs?.() ?? 0);
    if (this.silentMs >= limitMs) {
      this.connection.timedOut(limitMs);
      return;
    }
    this.wait();
    this.regular?.onCheck(this.silentMs);
  }
}
