import { existsSync } from 'node:fs';
import { mkdir, mkdtemp, readdir, rename, rm } from 'node:fs/promises';
import { join } from 'node:path';
import type { ClassicLevel } from 'classic-level';
import { sync } from '../host/durable-files.ts';
import { loadLevel } from './addon.ts';
import { createCommitMarker } from './commit-marker.ts';
import type { Engine } from './engine.ts';
import { checkFormatFile, FIRST_FORMAT, FORMAT_FILE, FORMAT_VERSION } from './format.ts';
import { inspect } from './inspection.ts';
import { adoptFormat, engineOn, migrate } from './layers.ts';
import { LevelEngine } from './level-engine.ts';
import { holdLock, inUse, refuseIfOpen } from './lock.ts';
import { isDiskFull, StoreDamagedError } from './store-error.ts';

const STORE = 'store';
/** A database under construction. Until it is renamed, it can safely be deleted. */
const UNFINISHED = 'store.new-';
/** A finished database that is about to replace the store. */
const REPLACEMENT = 'store.next';
/** Locked during a repair or restore, since the store's own lock is replaced with its directory. */
const GUARD = 'store.lock';

/** Where the store's files are, even if a power cut came as they were being replaced. */
export function storePath(directory: string): string {
  const replacement = join(directory, REPLACEMENT);
  return existsSync(replacement) ? replacement : join(directory, STORE);
}

export interface OpenOptions {
  /** Leaves the store readable by the release before this one, in place of migrating it. */
  readonly keepFormat?: boolean;
}

/**
 * Opens the database in a data directory, making both if this is the first start.
 * @throws StoreDamagedError, before LevelDB has touched any file that is damaged
 */
export async function openDataDirectory(
  directory: string,
  { keepFormat = false }: OpenOptions = {},
): Promise<Engine> {
  checkFormatFile(storePath(directory));
  await mkdir(directory, { recursive: true, mode: 0o700 });
  const Level = await loadLevel(directory);
  const path = join(directory, STORE);
  const guard = join(directory, GUARD);
  if (existsSync(guard) || storePath(directory) !== path) {
    await exclusively(directory, () => Promise.resolve());
  }
  if (!existsSync(path))
    await createStore(Level, directory, keepFormat ? FIRST_FORMAT : FORMAT_VERSION);

  const level = await openLevel(Level, path);
  try {
    // A repair takes the guard and then tries the store's lock, so one process always sees the
    // other.
    if (existsSync(guard)) throw inUse(path);
    await removeUnfinished(directory);
    // Read again under the lock, since another process may have migrated the store meanwhile.
    const found = checkFormatFile(path);
    if (found === undefined) throw new StoreDamagedError(`${FORMAT_FILE} is damaged or missing`);
    const isCurrent = keepFormat || found === FORMAT_VERSION;
    return await engineOn(level, path, isCurrent ? found : await migrate(path));
  } catch (error) {
    await level.close();
    throw error;
  }
}

/**
 * Runs `work` with other processes locked out, after finishing any interrupted replacement.
 * @throws StoreRefusedError if another process has the store open
 */
export async function exclusively<Result>(
  directory: string,
  work: () => Promise<Result>,
): Promise<Result> {
  const Level = await loadLevel(directory);
  const release = await holdLock(Level, join(directory, GUARD));
  try {
    await refuseIfOpen(Level, join(directory, STORE));
    await removeUnfinished(directory);
    await promoteReplacement(directory);
    return await work();
  } finally {
    await release();
  }
}

/**
 * Has `fill` build a database in an empty directory, and replaces the store with that database. A
 * power cut at any point leaves either the old store or the new. Call it {@link exclusively}.
 */
export async function replaceStore<Result>(
  directory: string,
  format: number,
  fill: (path: string) => Promise<Result>,
): Promise<Result> {
  const result = await buildAs(directory, REPLACEMENT, format, fill);
  await promoteReplacement(directory);
  return result;
}

/**
 * LevelDB deletes stray tables after opening, but cannot open if they have filled the disk. A
 * failed open has held the lock, so the strays are not another process's work and can be deleted
 * here.
 */
async function openLevel(Level: typeof ClassicLevel, path: string): Promise<LevelEngine> {
  const { unchecked, strays } = inspect(path);
  try {
    return await LevelEngine.open(Level, path, { create: false, unchecked });
  } catch (error) {
    if (!isDiskFull(error) || strays.length === 0) throw error;
    for (const name of strays) await rm(join(path, name), { force: true });
    return LevelEngine.open(Level, path, { create: false, unchecked });
  }
}

async function createStore(
  Level: typeof ClassicLevel,
  directory: string,
  format: number,
): Promise<void> {
  await buildAs(directory, STORE, format, async (path) => {
    await (await LevelEngine.open(Level, path, { create: true })).close();
  });
  await sync(join(directory, '..'));
}

/** Builds aside and renames, so that a power cut never leaves half a database to be repaired. */
async function buildAs<Result>(
  directory: string,
  name: string,
  format: number,
  fill: (path: string) => Promise<Result>,
): Promise<Result> {
  const unfinished = await mkdtemp(join(directory, UNFINISHED));
  try {
    await adoptFormat(unfinished, format);
    await createCommitMarker(unfinished);
    const result = await fill(unfinished);
    await sync(unfinished);
    await rename(unfinished, join(directory, name));
    await sync(directory);
    return result;
  } finally {
    await rm(unfinished, { recursive: true, force: true });
  }
}

async function promoteReplacement(directory: string): Promise<void> {
  const [replacement, path] = [join(directory, REPLACEMENT), join(directory, STORE)];
  if (!existsSync(replacement)) return;
  await rm(path, { recursive: true, force: true });
  await rename(replacement, path);
  await sync(directory);
}

async function removeUnfinished(directory: string): Promise<void> {
  for (const name of await readdir(directory)) {
    if (name.startsWith(UNFINISHED)) await rm(join(directory, name), { recursive: true });
  }
}
