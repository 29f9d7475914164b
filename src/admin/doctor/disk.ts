import { randomUUID } from 'node:crypto';
import { existsSync, type StatsFs } from 'node:fs';
import { open, rm, statfs } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { describeError, errorCode } from '../../host/errors.ts';
import { formatBytes } from '../text-table.ts';
import { type Finding, note, ok, problem, within } from './finding.ts';

/** tmpfs and ramfs, as statfs(2) numbers them. */
const IN_MEMORY = [0x01021994, 0x858458f6];
/** Twice the margin at which the store refuses messages, so that there is time to act. */
const LOW_BYTES = 128 * 1024 * 1024;
const LOW_FRACTION = 1 / 4;
const SYNCS = 9;
const SYNC_BYTES = 4096;
const SLOW_SYNC_MS = 50;
const FAILING_SYNC_MS = 500;

const FREE_SPACE = 'Delete other files on this disk, or let the backlog drain.';
const REPLACE =
  'See what else is writing to it, look for I/O errors in dmesg, or replace the card.';
const WRITE_FIXES = new Map([
  ['EROFS', 'The disk is mounted read-only. Look for I/O errors in dmesg, then remount it.'],
  ['EACCES', "Run this as the broker's user, and make that user the directory's owner."],
  ['ENOTDIR', 'That path is not a directory. Choose another with --data.'],
  ['ENOSPC', FREE_SPACE],
  ['EDQUOT', FREE_SPACE],
]);

export async function checkDisk(directory: string, timeoutMs: number): Promise<Finding[]> {
  const findings: Finding[] = [];
  let place = directory;
  while (!existsSync(place)) place = dirname(place);
  if (place !== directory) {
    findings.push(note('disk', `${directory} does not exist yet, so ${place} was examined`));
  }
  try {
    findings.push(...judgeFileSystem(place, await within(timeoutMs, statfs(place))));
    findings.push(judgeSyncs(await within(timeoutMs, timeSyncs(place))));
  } catch (error) {
    const fix = WRITE_FIXES.get(errorCode(error) ?? '') ?? REPLACE;
    findings.push(problem('disk', `${place} cannot be written: ${describeError(error)}`, fix));
  }
  return findings;
}

export function judgeFileSystem(
  place: string,
  { type, bsize, blocks, bavail }: StatsFs,
): Finding[] {
  const [freeBytes, totalBytes] = [bavail * bsize, blocks * bsize];
  const space = `${formatBytes(freeBytes)} of ${formatBytes(totalBytes)} is free in ${place}`;
  const isLow = freeBytes < Math.min(LOW_BYTES, totalBytes * LOW_FRACTION);
  const findings = [isLow ? problem('disk', `only ${space}`, FREE_SPACE) : ok('disk', space)];
  if (IN_MEMORY.includes(type)) {
    const text = `${place} is in memory, so a power cut loses every message`;
    findings.push(problem('disk', text, 'Put the data directory on a real disk, with --data.'));
  }
  return findings;
}

export function judgeSyncs(timesMs: readonly number[]): Finding {
  const usualMs = timesMs.toSorted((a, b) => a - b)[Math.floor(timesMs.length / 2)] ?? 0;
  const slowestMs = Math.max(...timesMs);
  const text = `a synced write takes ${usualMs.toFixed(1)} ms (at worst ${slowestMs.toFixed(1)} ms)`;
  if (usualMs >= FAILING_SYNC_MS) return problem('sync', text, REPLACE);
  if (usualMs >= SLOW_SYNC_MS)
    return note('sync', `${text}, and each acknowledgement waits for one`);
  return ok('sync', text);
}

/** Appends and syncs, as the store's log does. */
async function timeSyncs(directory: string): Promise<number[]> {
  const path = join(directory, `doctor-${randomUUID()}`);
  const file = await open(path, 'wx', 0o600);
  try {
    // The open file is unlinked at once, so that an interruption leaves nothing behind.
    await rm(path);
    const timesMs: number[] = [];
    while (timesMs.length < SYNCS) {
      const startedAt = performance.now();
      await file.write(Buffer.alloc(SYNC_BYTES, timesMs.length + 1));
      await file.datasync();
      timesMs.push(performance.now() - startedAt);
    }
    return timesMs;
  } finally {
    await file.close();
  }
}
