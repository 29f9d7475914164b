import { setImmediate as nextTick } from 'node:timers/promises';
import { MARKER_FILE, type MarkerContents } from './commit-marker.ts';
import {
  type Change,
  type Engine,
  firstPage,
  type Range,
  type Row,
  sizeOfChange,
  type Space,
} from './engine.ts';
import { compareEntries, type Span, withoutTrailer } from './files/entry.ts';
import { lookUp, merge, type Merged, type Source, sourceOf } from './files/merge.ts';
import type { OpenFile } from './files/open-file.ts';
import { TableFile } from './files/table-file.ts';
import { takeWholeSnapshot, type WholeSnapshot } from './files/whole-snapshot.ts';
import { checkFormatFile, FIRST_FORMAT, FORMAT_VERSION } from './format.ts';
import { checkListing, type Finding, readLogs } from './inspection.ts';
import { CHECKPOINT_KEY, mayBeLarge, ownerOf } from './keys.ts';
import { BLOCK_BYTES, describeLost, replay } from './log/blocks.ts';
import { LOG_BYTES, LOG_FILE } from './log/recovery-log.ts';
import { numberIn } from './record.ts';
import { ValueScrub } from './values/value-scrub.ts';

/** Higher than any sequence number that LevelDB will reach. */
const ABOVE_LEVELDB = 2 ** 52;

/** Receives the progress of a long task, at every step. */
export type Progress = (task: string, done: number, total?: number) => void;

export interface ScrubbedTable extends Source {
  readonly number: number;
  readonly file: OpenFile;
  readonly intact: boolean;
  /** The first and last keys with their trailers, as a manifest lists them. */
  readonly span: Span;
  readonly lastSequence: number;
}

/**
 * A check of every byte of a store, which gives access to the intact records. A scrub takes no lock
 * and writes nothing, so it works beside a running broker and on a read-only card. As an {@link
 * Engine} it gives a dry run: writes succeed, and are discarded.
 */
export class Scrub implements Engine {
  readonly bytesWritten = 0;
  readonly findings: Finding[] = [];
  /** The tables that have at least one intact entry. */
  readonly tables: ScrubbedTable[] = [];
  /** Whether any record may be lost, or may have reverted to an older version. */
  recordsLost = false;
  readonly values: ValueScrub;
  format = FIRST_FORMAT;
  /** The numbers of the last commit that survives, and of the last that the marker knows of. */
  lastCommit = 0;
  markedCommit: number | undefined;

  /** LevelDB's tables and logs, and then each set of changes that overrides them. */
  private sources: Source[] = [];

  private constructor(
    readonly path: string,
    private readonly snapshot: WholeSnapshot,
  ) {
    this.values = new ValueScrub(snapshot.values);
  }

  /** Scrubs the store at `path`, and keeps its files open until `use` settles. */
  static async during<Result>(
    path: string,
    progress: Progress,
    use: (scrub: Scrub) => Promise<Result>,
  ): Promise<Result> {
    const format = checkFormatFile(path);
    const snapshot = takeWholeSnapshot(path);
    try {
      const scrub = new Scrub(path, snapshot);
      await scrub.examine(format, progress);
      return await use(scrub);
    } finally {
      snapshot.close();
    }
  }

  get marker(): MarkerContents | undefined {
    return this.snapshot.marker;
  }

  /** The newest intact version of every key, deletions included, and pointers as they are. */
  entries(from = ''): Generator<Merged> {
    return merge(this.sources, Buffer.from(from));
  }

  /** The intact records from a key on, wherever they are kept. */
  *rows(from = '', to?: string): Generator<Row> {
    const end = to === undefined ? undefined : Buffer.from(to);
    for (const { key, value } of this.entries(from)) {
      if (end !== undefined && key.compare(end) >= 0) return;
      const text = key.toString();
      if (value !== undefined) yield [text, this.values.resolve(text, value)];
    }
  }

  get(key: string): Buffer | undefined {
    const record = lookUp(this.sources, key)?.value;
    return record && this.values.resolve(key, record);
  }

  async fetch(keys: readonly string[]): Promise<(Buffer | undefined)[]> {
    await nextTick();
    return keys.map((key) => this.get(key));
  }

  async read({ from, to }: Range): Promise<Row[]> {
    await nextTick();
    return firstPage(this.rows(from, to), sizeOfChange);
  }

  write(): Promise<void> {
    return Promise.resolve();
  }

  compact(): Promise<void> {
    return Promise.resolve();
  }

  space(): Space {
    return { totalBytes: 0, freeBytes: 0 };
  }

  close(): Promise<void> {
    return Promise.resolve();
  }

  private async examine(named: number | undefined, progress: Progress): Promise<void> {
    const { snapshot, values } = this;
    const tablesIntact = await this.examineLevel(named !== undefined, progress);
    const hasLog = snapshot.recoveryLog !== undefined || this.get(CHECKPOINT_KEY) !== undefined;
    this.format = named ?? (hasLog ? FORMAT_VERSION : FIRST_FORMAT);
    if (this.format === FIRST_FORMAT) return;

    const levelLostRecords =
      this.recordsLost && this.findings.some(({ file }) => file !== MARKER_FILE);
    this.examineRecoveryLog(tablesIntact);
    await values.examine(this.entries(), (records) => progress('checking records', records));
    if (levelLostRecords) await values.findLostPointers((key) => this.isMissed(key));
    this.override(values.corrections);
    this.noteLoss(values.findings);
  }

  /** Whether there is no trace of a key, not even its deletion, though its queue is still there. */
  private isMissed(key: string): boolean {
    const owner = ownerOf(key);
    if (owner !== undefined && this.get(owner) === undefined) return false;
    return lookUp(this.sources, key) === undefined;
  }

  private examineRecoveryLog(tablesIntact: boolean): void {
    const { recoveryLog = [], marker, logUpTo: upTo } = this.snapshot;
    // If a damaged table held the number, an older one would replay old commits over newer ones.
    const checkpoint = Math.max(
      numberIn(CHECKPOINT_KEY, this.get(CHECKPOINT_KEY)),
      tablesIntact ? 0 : (marker?.checkpoint ?? 0),
    );
    const found = replay(recoveryLog, { checkpoint, synced: marker?.logged ?? 0, upTo });
    // Commits that went straight to LevelDB are missing here too if LevelDB has lost them.
    if (found.lost > 0 && checkpoint >= (marker?.checkpoint ?? 0)) {
      this.noteLoss([{ file: LOG_FILE, problem: describeLost(found.lost) }]);
    } else if (recoveryLog.length * BLOCK_BYTES < LOG_BYTES) {
      this.noteLoss([{ file: LOG_FILE, problem: 'is missing or cut short' }]);
    }
    const changes = found.commits.flatMap((commit) => commit.changes);
    const latest = new Map(changes.map(([key, value]) => [key, value]));
    for (const key of [...latest.keys()].filter(mayBeLarge)) {
      this.values.superseded(key, lookUp(this.sources, key)?.value);
    }
    this.override(latest);
    [this.lastCommit, this.markedCommit] = [found.last, marker?.logged];
  }

  private noteLoss(findings: readonly Finding[]): void {
    for (const finding of findings) this.findings.push(finding);
    this.recordsLost ||= findings.length > 0;
  }

  /** Makes `changes` newer than everything so far. Their keys must all differ. */
  private override(changes: Iterable<Change>): void {
    const sequence = ABOVE_LEVELDB + this.sources.length;
    const entries = [...changes].map(([key, value]) => ({
      key: Buffer.from(key),
      sequence,
      value,
    }));
    const source = sourceOf(entries.sort(compareEntries));
    if (source !== undefined) this.sources = [...this.sources, source];
  }

  /** Returns whether the tables are intact. */
  private async examineLevel(formatIntact: boolean, progress: Progress): Promise<boolean> {
    const { snapshot, findings } = this;
    const { manifest, tableMissing, findings: listed } = checkListing(snapshot, formatIntact);
    findings.push(...listed);

    // A table that an intact manifest does not list is left over from a compaction.
    const numbers = manifest?.tables.map(({ number }) => number) ?? [...snapshot.tables.keys()];
    let tablesIntact = !tableMissing;
    for (const [index, number] of numbers.entries()) {
      progress('checking tables', index, numbers.length);
      if (!this.examineTable(number)) tablesIntact = false;
      await nextTick();
    }

    const logs = readLogs(snapshot, manifest, this.tables);
    // Commits that are missing because a table is damaged are not the fault of a log.
    if (tablesIntact) findings.push(...logs.findings);
    // Without the commit marker, a truncated log cannot be detected.
    this.recordsLost = !tablesIntact || logs.findings.length > 0 || snapshot.marker === undefined;
    [this.lastCommit, this.markedCommit] = [logs.lastCommit, snapshot.marker?.commit];
    const logged = sourceOf(logs.entries.sort(compareEntries));
    this.sources = logged === undefined ? this.tables : [...this.tables, logged];
    return tablesIntact;
  }

  private examineTable(number: number): boolean {
    const file = this.snapshot.tables.get(number);
    if (file === undefined) return false;
    const table = new TableFile(file);
    const { intact, span, lastSequence } = table.examine();
    if (!intact && !this.findings.some((finding) => finding.file === file.name)) {
      this.findings.push({ file: file.name, problem: 'is damaged' });
    }
    if (span !== undefined) {
      const [smallest, largest] = [withoutTrailer(span.smallest), withoutTrailer(span.largest)];
      const entries: Source['entries'] = (from) => table.entries(from);
      this.tables.push({ number, file, intact, span, lastSequence, smallest, largest, entries });
    }
    return intact;
  }
}
