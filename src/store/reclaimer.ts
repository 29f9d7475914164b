import { type Clock, Deadline } from '../host/clock.ts';
import { type Bodies, splitHolder } from './bodies.ts';
import { type Range, startingWith } from './engine.ts';

export const PURGE_PREFIX = 'doomed/';
/** Deleting fewer records than this is not worth a compaction. */
const COMPACT_FROM_RECORDS = 64;
const SWEEP_FROM_BYTES = 1024 * 1024;
/** Lets one sweep serve many deletions. */
const SWEEP_DELAY_MS = 1000;

interface ReclaimedStore {
  readonly bodies: Bodies;
  readonly clock: Clock;
  put(key: string, value: unknown): void;
  delete(key: string): void;
  synced(): Promise<void>;
  scan(range: Range): AsyncIterable<Iterable<readonly [key: string, value: unknown]>>;
  compact(range?: Range): Promise<void>;
  fail(cause: unknown): Error;
}

/** Gives disk space back in the background, one job at a time. */
export class Reclaimer {
  private readonly jobs = new Map<string, () => Promise<void>>();
  private freedBytes = 0;
  private sweep: Deadline | undefined;

  constructor(private readonly store: ReclaimedStore) {}

  /** Notes that the keys starting with `prefix` are to be deleted at the next start, if not before. */
  markForPurge(prefix: string): void {
    this.store.put(PURGE_PREFIX + prefix, true);
  }

  /** Deletes the keys starting with `prefix`. An interrupted purge resumes at the next start. */
  purge(prefix: string): void {
    this.markForPurge(prefix);
    this.add(`purge ${prefix}`, () => this.deleteAll(prefix));
  }

  /** Drops the tombstones of a range, which take up space and slow every seek across them. */
  compact(range: Range): void {
    this.add(`compact ${range.from}`, async () => {
      await this.store.synced();
      await this.store.compact(range);
    });
  }

  /** Notes the deletion of a large body, whose file may otherwise stay until the next checkpoint. */
  bodyDeleted(bytes: number): void {
    this.freedBytes += bytes;
    if (this.freedBytes < SWEEP_FROM_BYTES) return;
    (this.sweep ??= new Deadline(this.store.clock, () => this.sweepValueFiles())).within(
      SWEEP_DELAY_MS,
    );
  }

  /** Compacts each range, after the jobs that are already waiting, and then calls `done`. */
  compactAll(ranges: readonly Range[], done: () => void): void {
    this.add('compact all', async () => {
      await this.store.synced();
      for (const range of ranges) await this.store.compact(range);
      done();
    });
  }

  /** Resumes the purges that the last run left. Call it before any new `markForPurge`. */
  async resume(): Promise<void> {
    for await (const page of this.store.scan(startingWith(PURGE_PREFIX))) {
      for (const [key, value] of page) {
        if (value !== undefined) this.purge(key.slice(PURGE_PREFIX.length));
      }
    }
  }

  private sweepValueFiles(): void {
    this.freedBytes = 0;
    this.add('sweep', async () => {
      await this.store.synced();
      await this.store.compact();
    });
  }

  private async deleteAll(prefix: string): Promise<void> {
    const { store } = this;
    const range = startingWith(prefix);
    let deleted = 0;
    await store.synced();
    for await (const page of store.scan(range)) {
      for (const [key, value] of page) {
        store.delete(key);
        store.bodies.release(splitHolder(value).bodies);
        deleted += 1;
      }
      await store.synced();
    }
    store.delete(PURGE_PREFIX + prefix);
    if (deleted >= COMPACT_FROM_RECORDS) await store.compact(range);
  }

  private add(name: string, job: () => Promise<void>): void {
    const idle = this.jobs.size === 0;
    this.jobs.set(name, job);
    if (idle) this.work().catch((error: unknown) => this.store.fail(error));
  }

  private async work(): Promise<void> {
    for (const [name, job] of this.jobs) {
      await job();
      const replacement = this.jobs.get(name);
      this.jobs.delete(name);
      if (replacement !== undefined && replacement !== job) this.jobs.set(name, replacement);
    }
  }
}
