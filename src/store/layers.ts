/** What each store format adds to LevelDB. */

import type { Engine } from './engine.ts';
import { DiskFolder } from './folder.ts';
import { checkFormatFile, FIRST_FORMAT, FORMAT_VERSION, writeFormatFile } from './format.ts';
import type { LevelEngine } from './level-engine.ts';
import { LoggedEngine } from './log/logged-engine.ts';
import { createLog, LOG_FILE } from './log/recovery-log.ts';
import { isDiskFull } from './store-error.ts';
import { ValueFiles } from './values/value-files.ts';

/** Makes the files that a format needs, and only then names the format. */
export async function adoptFormat(path: string, format: number): Promise<void> {
  if (format > FIRST_FORMAT) await createLog(new DiskFolder(path));
  await writeFormatFile(path, format);
}

/**
 * Brings a store of format 1 up to date, and returns its format. No record changes, so this is as
 * quick with a backlog as without. On a full disk the store stays as it is until the next start.
 */
export async function migrate(path: string): Promise<number> {
  try {
    await adoptFormat(path, FORMAT_VERSION);
    return FORMAT_VERSION;
  } catch (error) {
    if (!isDiskFull(error) || checkFormatFile(path) !== FIRST_FORMAT) throw error;
    await new DiskFolder(path).remove(LOG_FILE);
    return FIRST_FORMAT;
  }
}

/** The engine of the store at `path`. If this fails, the caller closes `level`. */
export async function engineOn(level: LevelEngine, path: string, format: number): Promise<Engine> {
  if (format === FIRST_FORMAT) return level;
  const folder = new DiskFolder(path);
  return LoggedEngine.open(await ValueFiles.open(level, folder), folder, level.marker);
}
