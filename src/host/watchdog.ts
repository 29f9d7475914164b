import { repeat, type Timer } from './clock.ts';
import { describeError } from './errors.ts';
import type { Host } from './host.ts';
import type { ServiceManager } from './service-manager.ts';

const BEATS_PER_TIMEOUT = 6;
/**
 * A repair may go through a whole backlog without a pause. A killed repair starts again from the
 * beginning, so too short a timeout would keep the broker down for ever.
 */
const RECOVERY_TIMEOUT_MS = 3_600_000;

export interface HealthCheck {
  /** Settles, either way, once the disk has answered. */
  probe(): Promise<unknown>;
  /** How long a probe may be kept waiting on purpose. */
  readonly expectedDelayMs: number;
  /** Whether the store is being opened or repaired. */
  readonly recovering: boolean;
}

/**
 * Notifies the service manager for as long as timers run and the disk answers. A slow or failing
 * disk still counts as answering, since a restart would cure neither.
 */
export class Watchdog {
  private readonly timer: Timer;
  private probingSince: number | undefined;
  private ready = false;
  private sending = false;
  private owed = false;

  constructor(
    private readonly manager: ServiceManager,
    private readonly health: HealthCheck,
    private readonly host: Host,
  ) {
    this.timer = repeat(host.clock, manager.timeoutMs / BEATS_PER_TIMEOUT, () => this.beat());
  }

  announceReady(): void {
    this.ready = true;
    void this.notify();
  }

  stop(): void {
    this.timer.cancel();
  }

  private beat(): void {
    const now = this.host.clock.monotonic();
    if (this.probingSince === undefined) {
      void this.probe(now);
      return;
    }
    const waitedMs = Math.round(now - this.probingSince);
    if (waitedMs <= this.health.expectedDelayMs) void this.notify();
    else this.host.log.warn({ waitedMs }, 'the disk is not answering');
  }

  private async probe(now: number): Promise<void> {
    this.probingSince = now;
    await this.health.probe().catch(() => undefined);
    this.probingSince = undefined;
    await this.notify();
  }

  /** Sends one notification at a time, so that an older notification never arrives after a newer. */
  private async notify(): Promise<void> {
    this.owed = true;
    if (this.sending) return;
    this.sending = true;
    while (this.owed) {
      this.owed = false;
      const { timeoutMs } = this.manager;
      const withinMs = Math.max(timeoutMs, this.health.recovering ? RECOVERY_TIMEOUT_MS : 0);
      await this.manager.alive({ ready: this.ready, withinMs }).catch((error: unknown) => {
        this.host.log.warn({ cause: describeError(error) }, 'systemd could not be notified');
      });
    }
    this.sending = false;
  }
}
