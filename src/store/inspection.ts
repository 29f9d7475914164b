/** Checks a store's files without LevelDB, which hides some damage and then deletes the evidence. */

import { MARKER_FILE } from './commit-marker.ts';
import { unlessMalformed } from './files/byte-reader.ts';
import { type Entry, withoutTrailer } from './files/entry.ts';
import { readLog } from './files/log-file.ts';
import { type ListedTable, type Manifest, readManifest } from './files/manifest.ts';
import { lookUp, type Source } from './files/merge.ts';
import type { OpenFile } from './files/open-file.ts';
import { CURRENT_FILE, fileName, type Snapshot, takeSnapshot } from './files/snapshot.ts';
import { TableFile } from './files/table-file.ts';
import { readBatch } from './files/write-batch.ts';
import { checkFormatFile, FORMAT_FILE } from './format.ts';
import { BULK_PREFIXES, COMMIT_KEY } from './keys.ts';
import { describeLost } from './log/blocks.ts';
import { numberIn } from './record.ts';
import { StoreDamagedError } from './store-error.ts';

export interface Finding {
  readonly file: string;
  /** Follows the file's name in a sentence. */
  readonly problem: string;
}

export function describeFinding({ file, problem }: Finding): string {
  return `${file} ${problem}`;
}

interface Inspection {
  /** The tables that were not read. */
  readonly unchecked: ListedTable[];
  /** Tables that the manifest does not list, left by an unfinished compaction. */
  readonly strays: string[];
}

interface Listing {
  /** Absent if the manifest is damaged, or lists missing files. */
  readonly manifest: Manifest | undefined;
  readonly tableMissing: boolean;
  readonly findings: Finding[];
}

/** The logs' entries, with a finding for any commit missing between the tables and the marker. */
interface LogReading {
  readonly entries: Entry[];
  readonly lastCommit: number;
  readonly findings: Finding[];
}

/**
 * The check before each opening of a store. It reads only the logs and the few tables that hold
 * definitions, so a backlog does not slow it.
 * @throws StoreDamagedError
 */
export function inspect(path: string): Inspection {
  const formatIntact = checkFormatFile(path) !== undefined;
  const snapshot = takeSnapshot(path);
  try {
    const { manifest, findings } = checkListing(snapshot, formatIntact);
    if (manifest === undefined || findings.length > 0) throw damage(findings);

    const definitions = manifest.tables.filter((listed) => !isBulk(listed));
    const sources = definitions.map((listed) => checkedSource(snapshot, listed));
    const logs = readLogs(snapshot, manifest, sources);
    if (logs.findings.length > 0) throw damage(logs.findings);
    const listed = new Set(manifest.tables.map(({ number }) => number));
    const unlisted = [...snapshot.tables].filter(([number]) => !listed.has(number));
    return {
      unchecked: manifest.tables.filter(isBulk),
      strays: unlisted.map(([, { name }]) => name),
    };
  } finally {
    snapshot.close();
  }
}

/** Checks the store's small files, and that every file in the manifest exists. */
export function checkListing(snapshot: Snapshot, formatIntact: boolean): Listing {
  const findings: Finding[] = [];
  const note = (file: string, problem = 'is damaged or missing'): void => {
    findings.push({ file, problem });
  };
  if (!formatIntact) note(FORMAT_FILE);
  if (snapshot.marker === undefined) note(MARKER_FILE);

  const { manifestName } = snapshot;
  const manifest = snapshot.manifest && readManifest(snapshot.manifest);
  if (manifestName === undefined || manifest === undefined) {
    if (manifestName === undefined) note(CURRENT_FILE);
    else if (snapshot.manifest !== undefined) note(manifestName, 'is damaged');
    else note(CURRENT_FILE, `names ${manifestName}, which is missing`);
    return { manifest: undefined, tableMissing: false, findings };
  }

  const missing: string[] = [];
  for (const { number, size } of manifest.tables) {
    const file = snapshot.tables.get(number);
    if (file === undefined) missing.push(fileName(number, 'ldb'));
    else if (file.size !== size) note(file.name, `has ${file.size} bytes in place of ${size}`);
  }
  const tableMissing = missing.length > 0;
  if (!snapshot.logs.has(manifest.logNumber)) missing.push(fileName(manifest.logNumber, 'log'));
  const [first, ...others] = missing;
  if (first === undefined) return { manifest, tableMissing, findings };

  // A truncated manifest would also list missing files, so this manifest cannot be trusted.
  const rest = others.length > 0 ? ` and ${others.length} more, which are` : ', which is';
  note(manifestName, `lists ${first}${rest} missing`);
  return { manifest: undefined, tableMissing, findings };
}

export function readLogs(
  { logs, marker }: Snapshot,
  manifest: Manifest | undefined,
  tables: readonly Source[],
): LogReading {
  const entries: Entry[] = [];
  const findings: Finding[] = [];
  let lastCommit = numberIn(COMMIT_KEY, lookUp(tables, COMMIT_KEY)?.value);
  let suspect: OpenFile | undefined;
  const reach = (commit: number): void => {
    const lost = commit - lastCommit;
    if (lost <= 0) return;
    findings.push({ file: suspect?.name ?? 'the log', problem: describeLost(lost) });
  };

  for (const [number, file] of logs) {
    if (number < (manifest?.logNumber ?? 0)) continue;
    const { records, garbled } = readLog(file.read());
    // A gap between two logs is the fault of the first, unless the second shows damage.
    if (garbled || suspect === undefined) suspect = file;
    for (const record of records) {
      const batch = unlessMalformed(() => readBatch(record)) ?? [];
      const commit = numberIn(COMMIT_KEY, batch.at(-1)?.value);
      reach(commit - 1);
      lastCommit = Math.max(lastCommit, commit);
      suspect = file;
      for (const entry of batch) entries.push(entry);
    }
  }
  reach(marker?.commit ?? 0);
  return { entries, lastCommit, findings };
}

function checkedSource({ tables }: Snapshot, listed: ListedTable): Source {
  const file = tables.get(listed.number);
  const table = file && new TableFile(file);
  if (table?.passesChecksums() !== true) {
    throw damage([{ file: fileName(listed.number, 'ldb'), problem: 'is damaged' }]);
  }
  const [smallest, largest] = [withoutTrailer(listed.smallest), withoutTrailer(listed.largest)];
  return { smallest, largest, entries: (from) => table.entries(from) };
}

function isBulk({ smallest, largest }: ListedTable): boolean {
  return BULK_PREFIXES.some((prefix) => {
    return [smallest, largest].every((key) => key.toString('latin1').startsWith(prefix));
  });
}

function damage(findings: readonly Finding[]): StoreDamagedError {
  return new StoreDamagedError(findings.map(describeFinding).join('; '));
}
