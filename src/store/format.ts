import { rename } from 'node:fs/promises';
import { join } from 'node:path';
import { sync, writeSynced } from '../host/durable-files.ts';
import { crc32 } from './checksum.ts';
import { readWhole } from './files/open-file.ts';
import { StoreRefusedError } from './store-error.ts';

/** The layout of keys and records that docs/store-format.md describes. */
export const FORMAT_VERSION = 2;
/** LevelDB alone: no recovery log, no value files, and every body inside its message. */
export const FIRST_FORMAT = 1;

/** Repeats the format version outside LevelDB, which rewrites files merely by opening them. */
export const FORMAT_FILE = 'FORMAT';

export function refuseNewerFormat(version: number, what = 'the store'): void {
  if (version <= FORMAT_VERSION) return;
  throw new StoreRefusedError(
    `${what} has format ${version}, and this Holdfast reads up to ${FORMAT_VERSION}. ` +
      'Run a newer release; nothing was changed.',
  );
}

/**
 * The version in the FORMAT file. If the file is damaged, the identity record has the last word.
 * @throws StoreRefusedError if the file names a newer format
 */
export function checkFormatFile(path: string): number | undefined {
  const text = readWhole(path, FORMAT_FILE)?.toString('latin1') ?? '';
  const version = Number(/^holdfast store format (\d+)\n/.exec(text)?.[1] ?? 0);
  if (text === firstLine(version) || text.startsWith(formatText(version))) {
    refuseNewerFormat(version);
  }
  return version >= FIRST_FORMAT && text === formatText(version) ? version : undefined;
}

/** A power cut leaves either the old file or the new. */
export async function writeFormatFile(path: string, version: number): Promise<void> {
  const draft = join(path, `${FORMAT_FILE}.new`);
  await writeSynced(draft, formatText(version));
  await rename(draft, join(path, FORMAT_FILE));
  await sync(path);
}

function firstLine(version: number): string {
  return `holdfast store format ${version}\n`;
}

/** Without a checksum, one flipped bit would turn format 1 into format 3 and stop the broker. */
function formatText(version: number): string {
  const line = firstLine(version);
  return `${line}${crc32(line).toString(16).padStart(8, '0')}\n`;
}
