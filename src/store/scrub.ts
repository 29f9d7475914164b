import { setImmediate as nextTick } from 'node:timers/promises';
import type { MarkerContents } from './commit-marker.ts';
import type { Engine, Range, Row, Space } from './engine.ts';
import { compareEntries, type Span, withoutTrailer } from './files/entry.ts';
import { lookUp, merge, type Merged, type Source, sourceOf } from './files/merge.ts';
import type { OpenFile } from './files/open-file.ts';
import { type Snapshot, takeSnapshot } from './files/snapshot.ts';
import { TableFile } from './files/table-file.ts';
import { checkFormatFile } from './format.ts';
import { checkListing, type Finding, readLogs } from './inspection.ts';

const PAGE_BYTES = 64 * 1024;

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
  lastCommit = 0;

  private sources: Source[] = [];

  private constructor(
    readonly path: string,
    private readonly snapshot: Snapshot,
  ) {}

  /** Scrubs the store at `path`, and keeps its files open until `use` settles. */
  static async during<Result>(
    path: string,
    progress: Progress,
    use: (scrub: Scrub) => Promise<Result>,
  ): Promise<Result> {
    const formatIntact = checkFormatFile(path);
    const snapshot = takeSnapshot(path);
    try {
      const scrub = new Scrub(path, snapshot);
      await scrub.examine(formatIntact, progress);
      return await use(scrub);
    } finally {
      snapshot.close();
    }
  }

  get marker(): MarkerContents | undefined {
    return this.snapshot.marker;
  }

  /** The newest intact version of every key, deletions included. */
  entries(from = ''): Generator<Merged> {
    return merge(this.sources, Buffer.from(from));
  }

  get(key: string): Buffer | undefined {
    return lookUp(this.sources, key);
  }

  async read({ from, to }: Range): Promise<Row[]> {
    await nextTick();
    const end = Buffer.from(to);
    const rows: Row[] = [];
    let bytes = 0;
    for (const { key, value } of this.entries(from)) {
      if (key.compare(end) >= 0 || bytes >= PAGE_BYTES) break;
      if (value === undefined) continue;
      rows.push([key.toString(), value]);
      bytes += key.length + value.length;
    }
    return rows;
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

  private async examine(formatIntact: boolean, progress: Progress): Promise<void> {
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
    this.lastCommit = logs.lastCommit;
    const logged = sourceOf(logs.entries.sort(compareEntries));
    this.sources = logged === undefined ? this.tables : [...this.tables, logged];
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
