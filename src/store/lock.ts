/** Node has no file locks. LevelDB's lock works across containers, and ends with the process. */

import { existsSync } from 'node:fs';
import { rm } from 'node:fs/promises';
import type { ClassicLevel } from 'classic-level';
import { ensureDirectory } from '../host/durable-files.ts';
import { errorCode } from '../host/errors.ts';
import { StoreRefusedError } from './store-error.ts';

export function inUse(path: string): StoreRefusedError {
  return new StoreRefusedError(
    `another process has ${path} open. Stop it, or choose another directory with --data.`,
  );
}

export function isLocked(error: unknown): boolean {
  return error instanceof Error && errorCode(error.cause) === 'LEVEL_LOCKED';
}

/** Takes a lock by opening an empty database. Returns the function that releases the lock. */
export async function holdLock(
  Level: typeof ClassicLevel,
  path: string,
): Promise<() => Promise<void>> {
  const remove = (): Promise<void> => rm(path, { recursive: true, force: true });
  await ensureDirectory(path);
  const db = new Level(path);
  try {
    await db.open();
  } catch (error) {
    if (isLocked(error)) throw inUse(path);
    // A power cut may have left the lock's database in any state, so it is recreated.
    await remove();
    await ensureDirectory(path);
    await db.open();
  }
  return async () => {
    await db.close();
    await remove();
  };
}

/** Throws if a database is locked. With these options LevelDB gives up before reading any file. */
export async function refuseIfOpen(Level: typeof ClassicLevel, path: string): Promise<void> {
  if (!existsSync(path)) return;
  const db = new Level(path, { createIfMissing: false, errorIfExists: true });
  await db.open().catch((error: unknown) => {
    if (isLocked(error)) throw inUse(path);
  });
}
