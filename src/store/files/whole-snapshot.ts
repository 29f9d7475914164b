import { readdirSync } from 'node:fs';
import { type MarkerContents, readCommitMarker } from '../commit-marker.ts';
import { BLOCK_BYTES } from '../log/blocks.ts';
import { LOG_BYTES, LOG_FILE, readBlocks } from '../log/recovery-log.ts';
import { valueFileName, valueFilesAmong } from '../values/layout.ts';
import { OpenFile } from './open-file.ts';
import { type Snapshot, takeSnapshot, tooBusy } from './snapshot.ts';

const MAX_ATTEMPTS = 20;

/** LevelDB's files, with the recovery log and the value files that go with them. */
export interface WholeSnapshot extends Snapshot {
  readonly recoveryLog: readonly Buffer[] | undefined;
  /** The last commit in the recovery log that can be relied on, if a broker was writing to it. */
  readonly logUpTo: number;
  readonly values: ReadonlyMap<number, OpenFile>;
}

/**
 * The order of reading makes the parts agree. The log holds every commit up to the marker's, unless
 * a checkpoint has freed it, and then LevelDB holds it. A value file that LevelDB points into was
 * either there before LevelDB was read, or has been made since.
 */
export function takeWholeSnapshot(path: string): WholeSnapshot {
  const values = new Map<number, OpenFile>();
  const closeValues = (): void => values.forEach((file) => file.close());
  try {
    let newest = openNewValueFiles(path, values);
    for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt += 1) {
      const marker = readCommitMarker(path);
      const recoveryLog = readRecoveryLog(path);
      const level = takeSnapshot(path);
      const before = newest;
      newest = openNewValueFiles(path, values);
      if (before === 0 || holdsAll(values, before, newest)) {
        for (const file of values.values()) file.measureAgain();
        const close = (): void => {
          level.close();
          closeValues();
        };
        return {
          ...level,
          marker,
          recoveryLog,
          logUpTo: reliableUpTo(marker, level),
          values,
          close,
        };
      }
      level.close();
    }
    throw tooBusy(path);
  } catch (error) {
    closeValues();
    throw error;
  }
}

function readRecoveryLog(path: string): Buffer[] | undefined {
  const file = OpenFile.open(path, LOG_FILE);
  if (file === undefined) return undefined;
  try {
    const bytes = Math.min(LOG_BYTES, file.size - (file.size % BLOCK_BYTES));
    return readBlocks(bytes, (...range) => file.read(...range));
  } finally {
    file.close();
  }
}

/** A broker that writes during the read can make the log seem to have a gap after the marker. */
function reliableUpTo(before: MarkerContents | undefined, { marker }: Snapshot): number {
  return before === undefined || before.logged === marker?.logged ? Infinity : before.logged;
}

/** Returns the highest number among the files that are now open. */
function openNewValueFiles(path: string, values: Map<number, OpenFile>): number {
  for (const number of valueFilesAmong(readdirSync(path))) {
    const file = values.get(number) ?? OpenFile.open(path, valueFileName(number));
    if (file !== undefined) values.set(number, file);
  }
  return [...values.keys()].reduce((a, b) => Math.max(a, b), 0);
}

/** Files are numbered in order, so a gap shows that one came and went unseen. */
function holdsAll(values: ReadonlyMap<number, OpenFile>, first: number, last: number): boolean {
  return [...values.keys()].filter((number) => number > first).length === last - first;
}
