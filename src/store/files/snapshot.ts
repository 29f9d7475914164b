import { readdirSync } from 'node:fs';
import { readCommitMarker, type MarkerContents } from '../commit-marker.ts';
import { OpenFile, readWhole } from './open-file.ts';

export const CURRENT_FILE = 'CURRENT';

const TABLE_NAME = /^\d+\.ldb$/;
const LOG_NAME = /^\d+\.log$/;
const MAX_ATTEMPTS = 200;

/** The files of a store as they were at one moment, even if a broker is writing to it. */
export interface Snapshot {
  readonly marker: MarkerContents | undefined;
  /** The manifest that CURRENT names. Absent if CURRENT is missing or malformed. */
  readonly manifestName: string | undefined;
  readonly manifest: Buffer | undefined;
  /** Keyed by file number. */
  readonly tables: ReadonlyMap<number, OpenFile>;
  /** Keyed by file number, oldest first. */
  readonly logs: ReadonlyMap<number, OpenFile>;
  close(): void;
}

export function fileName(number: number, kind: 'ldb' | 'log'): string {
  return `${String(number).padStart(6, '0')}.${kind}`;
}

/**
 * LevelDB only ever appends to a file, and deletes one only after the manifest has dropped it. So
 * if the manifest stays the same while the files are opened, they are all there and they agree.
 */
export function takeSnapshot(path: string): Snapshot {
  for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt += 1) {
    // The marker is read first, so that the logs hold at least the commit that it names.
    const marker = readCommitMarker(path);
    const before = readCurrent(path);
    const names = readdirSync(path);
    const logs = openAll(path, names, LOG_NAME);
    const tables = openAll(path, names, TABLE_NAME);
    const close = (): void => {
      for (const file of [...logs.values(), ...tables.values()]) file.close();
    };

    const after = readCurrent(path);
    const sameLength = after.manifest?.length === before.manifest?.length;
    if (after.manifestName === before.manifestName && sameLength) {
      return { marker, ...before, tables, logs, close };
    }
    close();
  }
  throw tooBusy(path);
}

export function tooBusy(path: string): Error {
  return new Error(
    `${path} is changing too fast to be read. Try again when the broker is less busy`,
  );
}

function readCurrent(path: string): Pick<Snapshot, 'manifestName' | 'manifest'> {
  const text = readWhole(path, CURRENT_FILE)?.toString('latin1') ?? '';
  const manifestName = /^(MANIFEST-\d+)\n$/.exec(text)?.[1];
  const manifest = manifestName === undefined ? undefined : readWhole(path, manifestName);
  return { manifestName, manifest };
}

function openAll(path: string, names: readonly string[], pattern: RegExp): Map<number, OpenFile> {
  const files = new Map<number, OpenFile>();
  const matching = names.filter((name) => pattern.test(name));
  for (const name of matching.sort((a, b) => parseInt(a) - parseInt(b))) {
    const file = OpenFile.open(path, name);
    if (file !== undefined) files.set(parseInt(name), file);
  }
  return files;
}
