import { Backoff } from '../host/backoff.ts';
import type { Timer } from '../host/clock.ts';
import { describeError } from '../host/errors.ts';
import type { Host } from '../host/host.ts';
import { type Log, throttled } from '../host/log.ts';
import { isDiskFull } from '../store/store-error.ts';

const FIRST_RETRY_MS = 50;
const LONGEST_RETRY_MS = 5000;
/** Failures closer together than this count as one outage, and are retried ever more slowly. */
const SETTLED_MS = 30_000;

interface Fallible {
  readonly failed: Promise<unknown>;
  close(): Promise<void>;
}

/**
 * Keeps the store, and all that is built on it, open.
 * After a disk error memory is ahead of the disk by an unknown amount, so
 * nothing is patched up: it is all closed, and built again from what the disk really holds.
 */
export class Supervisor<Subject extends Fallible> {
  /** Absent between a failure and the next successful opening. */
  current: Subject | undefined;
  lastError = '';

  private readonly log: Log;
  private work: Promise<void> = Promise.resolve();
  private retry: Timer | undefined;
  private readonly backoff = new Backoff(FIRST_RETRY_MS, LONGEST_RETRY_MS);
  private openedAt = 0;
  private stopped = false;

  constructor(
    private readonly host: Host,
    private readonly open: () => Promise<Subject>,
  ) {
    this.log = throttled(host.log, host.clock, 2);
  }

  /** Rejects if the first opening fails, unless for want of space. Later ones are tried for ever. */
  async start(): Promise<void> {
    try {
      await this.openAndWatch();
    } catch (error) {
      if (!isDiskFull(error)) throw error;
      this.report(error, 'the store cannot be opened until there is room on the disk');
      this.reopenLater();
    }
  }

  async stop(): Promise<void> {
    this.stopped = true;
    await this.work;
    this.retry?.cancel();
    await this.current?.close();
  }

  private async openAndWatch(): Promise<void> {
    const subject = await this.open();
    this.current = subject;
    this.openedAt = this.host.clock.monotonic();
    void subject.failed.then((error) => {
      if (!this.stopped) this.work = this.discard(subject, error);
    });
  }

  private async discard(subject: Subject, error: unknown): Promise<void> {
    this.current = undefined;
    if (this.host.clock.monotonic() - this.openedAt > SETTLED_MS) this.backoff.reset();
    this.report(error, 'the store has failed, and will be reopened');
    await subject.close().catch((cause: unknown) => this.report(cause, 'the store did not close'));
    this.reopenLater();
  }

  private reopenLater(): void {
    this.retry = this.host.clock.after(this.backoff.next(), () => {
      if (!this.stopped) this.work = this.reopen();
    });
  }

  private async reopen(): Promise<void> {
    try {
      await this.openAndWatch();
      this.log.info({}, 'the store is open again');
    } catch (error) {
      this.report(error, 'the store cannot be reopened yet');
      this.reopenLater();
    }
  }

  private report(error: unknown, text: string): void {
    this.lastError = describeError(error);
    this.log.error({ cause: this.lastError }, text);
  }
}
