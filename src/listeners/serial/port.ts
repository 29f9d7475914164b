import { Backoff } from '../../host/backoff.ts';
import type { Timer } from '../../host/clock.ts';
import { describeError } from '../../host/errors.ts';
import { type Log, throttled } from '../../host/log.ts';
import type { ClientManager } from '../../manager/index.ts';
import type { Device } from './device.ts';
import type { SerialSettings } from './settings.ts';
import { initialStatus, type SerialStatus } from './status.ts';

const FIRST_RETRY_MS = 100;
const LONGEST_RETRY_MS = 5000;

/** Keeps one serial port open, for as long as it is configured and whenever it is there. */
export class Port {
  readonly status: SerialStatus;

  private readonly log: Log;
  private device: Device | undefined;
  private attempt: Promise<void>;
  private retry: Timer | undefined;
  private readonly backoff = new Backoff(FIRST_RETRY_MS, LONGEST_RETRY_MS);
  /** The wait after the next failure. */
  private retryMs = this.backoff.next();
  private closed = false;

  /** Opening waits for `released`, since the port being replaced may have the device locked. */
  constructor(
    private readonly manager: ClientManager,
    readonly settings: SerialSettings,
    private readonly dataDirectory: string,
    released: Promise<void>,
  ) {
    this.status = initialStatus(settings);
    this.log = throttled(manager.host.log, manager.host.clock);
    this.attempt = released.then(() => this.serve());
  }

  close(): Promise<void> {
    this.closed = true;
    this.retry?.cancel();
    this.device?.close();
    return this.attempt;
  }

  private async serve(): Promise<void> {
    try {
      await this.openAndRun();
    } catch (error) {
      if (!this.closed) this.tryLater(describeError(error));
    }
  }

  /** Resolves if the port is closed on purpose, and rejects if it is lost. */
  private async openAndRun(): Promise<void> {
    const { manager, settings, status, log } = this;
    const { Device } = await import('./device.ts');
    const { runMode } = await import('./run-mode.ts');
    const device = await Device.open(settings, this.dataDirectory, manager.host.clock);
    const openedAt = manager.host.clock.monotonic();
    this.device = device;
    try {
      if (this.closed) return;
      status.state = 'open';
      status.problem = undefined;
      status.opens += 1;
      log.info({ port: settings.name, path: settings.path }, 'serial port open');
      await runMode({ manager, settings, status, log }, device);
    } finally {
      this.device = undefined;
      status.state = 'waiting';
      // A device that opens and fails at once is not to be hammered.
      const lastedMs = manager.host.clock.monotonic() - openedAt;
      if (lastedMs > this.retryMs) {
        this.backoff.reset();
        this.retryMs = this.backoff.next();
      }
      await device.release();
    }
  }

  /** A problem is logged when it begins, however long it lasts. */
  private tryLater(cause: string): void {
    const { name, path } = this.settings;
    const problem = cause.replace(/^Error:? /, '');
    if (problem !== this.status.problem) {
      this.log.warn({ port: name, path, problem }, 'serial port unavailable; will keep trying');
    }
    this.status.problem = problem;
    this.retry = this.manager.host.clock.after(this.retryMs, () => {
      this.attempt = this.serve();
    });
    this.retryMs = this.backoff.next();
  }
}
