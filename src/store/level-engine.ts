import { statfsSync } from 'node:fs';
import type { BatchOperation, ClassicLevel } from 'classic-level';
import { CommitMarker } from './commit-marker.ts';
import {
  APPEND_COST_BYTES,
  type Change,
  type Engine,
  PAGE_BYTES,
  PAGE_ROWS,
  type Range,
  type Row,
  sizeOfChanges,
  type Space,
  wholeValue,
} from './engine.ts';
import type { ListedTable } from './files/manifest.ts';
import { COMMIT_KEY } from './keys.ts';
import { LazyTableCheck } from './lazy-table-check.ts';
import { inUse, isLocked } from './lock.ts';
import { ReadsInProgress } from './reads-in-progress.ts';
import { isIntact } from './record.ts';
import { StoreDamagedError } from './store-error.ts';

type LevelDb = ClassicLevel<string, Buffer>;

interface Bounds {
  readonly gte: string;
  readonly lt?: string;
}

/** A record is written to LevelDB's log, then to a table, and again by compactions. */
const TIMES_WRITTEN = 3;
/** What a compaction that is asked for costs at least, in new tables, a new log and their syncs. */
const COMPACTION_COST_BYTES = 80 * 1024;
/** Outside every range, so a seek to it ends an iterator. */
const BEFORE_ALL_KEYS = '\0';

/** Kept small, since every open table is mapped into memory and the queues do their own caching. */
const TUNING = {
  cacheSize: 512 * 1024,
  writeBufferSize: 2 * 1024 * 1024,
  maxFileSize: 1024 * 1024,
  maxOpenFiles: 74,
};

/** One LevelDB directory. By itself, it is the engine of a store of format 1. */
export class LevelEngine implements Engine {
  readonly format = 1;
  readonly marker: CommitMarker;
  bytesWritten = 0;

  private readonly reads = new ReadsInProgress();

  private constructor(
    private readonly db: LevelDb,
    private readonly tableCheck: LazyTableCheck,
  ) {
    this.marker = new CommitMarker(db.location, (key) => this.get(key));
  }

  /**
   * Only a directory known to be new may be opened with `create`: asked to create what is missing,
   * LevelDB takes a store without its CURRENT file for an empty one and deletes the tables.
   * The `unchecked` tables are checked as reads come to them.
   */
  static async open(
    Level: typeof ClassicLevel,
    path: string,
    { create, unchecked = [] }: { create: boolean; unchecked?: readonly ListedTable[] },
  ): Promise<LevelEngine> {
    const db = new Level<string, Buffer>(path, {
      ...TUNING,
      valueEncoding: 'buffer',
      createIfMissing: create,
    });
    try {
      await db.open();
      return new LevelEngine(db, new LazyTableCheck(path, unchecked));
    } catch (error) {
      await db.close();
      throw isLocked(error) ? inUse(path) : error;
    }
  }

  get(key: string): Buffer | undefined {
    this.tableCheck.check(key, key);
    return this.db.getSync(key);
  }

  async fetch(keys: readonly string[]): Promise<(Buffer | undefined)[]> {
    for (const key of keys) this.tableCheck.check(key, key);
    return this.reads.track(this.db.getMany([...keys]));
  }

  async read({ from, to }: Range, maxRows = PAGE_ROWS): Promise<Row[]> {
    const rows = await this.firstRows({ gte: from, lt: to }, maxRows);
    this.tableCheck.check(from, rows.at(-1)?.[0] ?? to);
    if (rows.length === 0) await this.checkRowAfter(from);
    return rows;
  }

  async write(changes: readonly Change[]): Promise<void> {
    // Not a chained batch, whose native copy of the data lives on until a full garbage collection.
    const operations = changes.map((change): BatchOperation<LevelDb, string, Buffer> => {
      const [key, value] = [change[0], wholeValue(change)];
      return value === undefined ? { type: 'del', key } : { type: 'put', key, value };
    });
    operations.push({ type: 'put', key: COMMIT_KEY, value: this.marker.nextNumber() });
    await this.db.batch(operations, { sync: true });
    this.marker.batchSynced(changes);
    this.bytesWritten += APPEND_COST_BYTES + sizeOfChanges(changes) * TIMES_WRITTEN;
  }

  /**
   * A read keeps alive the rows and tables that existed when it began, and LevelDB deletes obsolete
   * tables only at the end of a compaction. So an empty compaction follows, once those reads end.
   */
  async compact(range?: Range): Promise<void> {
    if (range === undefined) return;
    this.bytesWritten += COMPACTION_COST_BYTES;
    await this.reads.ended();
    await this.db.compactRange(range.from, range.to);
    await this.reads.ended();
    await this.db.compactRange(BEFORE_ALL_KEYS, BEFORE_ALL_KEYS);
  }

  space(): Space {
    const { blocks, bavail, bsize } = statfsSync(this.db.location);
    return { totalBytes: blocks * bsize, freeBytes: bavail * bsize };
  }

  async close(): Promise<void> {
    await this.db.close();
    this.marker.close();
  }

  /** A mangled key that sorts beyond a range would make the rest of that range seem empty. */
  private async checkRowAfter(from: string): Promise<void> {
    for (const [key, record] of await this.firstRows({ gte: from }, 1)) {
      if (!isIntact(key, record)) throw new StoreDamagedError('a record fails its checksum');
    }
  }

  private firstRows(range: Bounds, count: number): Promise<Row[]> {
    return this.reads.track(this.iterate(range, count));
  }

  private async iterate(range: Bounds, count: number): Promise<Row[]> {
    const iterator = this.db.iterator({ ...range, highWaterMarkBytes: PAGE_BYTES });
    try {
      const rows = await iterator.nextv(count);
      // The addon keeps its copy of the last rows, closed or not, until a full garbage collection.
      if (rows.reduce((bytes, [, value]) => bytes + value.length, 0) >= PAGE_BYTES / 4) {
        iterator.seek(BEFORE_ALL_KEYS);
        await iterator.nextv(1);
      }
      return rows;
    } finally {
      await iterator.close();
    }
  }
}
