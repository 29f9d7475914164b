import { readdir, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { isCredible } from '../../host/calendar.ts';
import { formatDuration } from '../text-table.ts';
import { type Finding, ok, problem } from './finding.ts';

const TOLERANCE_MS = 60_000;
const FIX = 'Set the time, and turn on NTP: `timedatectl set-ntp true`. Certificates depend on it.';

/** No time server is asked: the clock is compared with what the machine itself has seen. */
export async function checkClock(directory: string, now: number): Promise<Finding> {
  const reading = `it reads ${new Date(now).toISOString().slice(0, 19)}Z`;
  if (!isCredible(now)) return problem('clock', `${reading}, so it has not been set`, FIX);
  const behindMs = (await lastWrittenAt(directory)) - now;
  if (behindMs <= TOLERANCE_MS) return ok('clock', reading);
  const text = `${reading}, ${formatDuration(behindMs)} before the data was last written`;
  return problem('clock', text, FIX);
}

/** Ignores unreadable entries, which the disk check reports. */
async function lastWrittenAt(directory: string): Promise<number> {
  let latest = 0;
  for (const name of await readdir(directory).catch(() => [])) {
    const entry = await stat(join(directory, name)).catch(() => undefined);
    latest = Math.max(latest, entry?.mtimeMs ?? 0);
  }
  return latest;
}
