import type { Host } from '../host/host.ts';
import { Alarms } from '../manager/index.ts';
import { loadLevel } from '../store/addon.ts';
import type { Change, Engine } from '../store/engine.ts';
import { engineOn } from '../store/layers.ts';
import { LevelEngine } from '../store/level-engine.ts';
import { writeAll } from '../store/salvage.ts';
import type { Progress } from '../store/scrub.ts';
import { Store } from '../store/store.ts';

/** The context of a verify, repair, backup, restore or export. */
export interface RecoveryJob {
  readonly directory: string;
  readonly host: Host;
  readonly progress: Progress;
}

interface ReplacementSource {
  readonly path: string;
  readonly format: number;
  /** Changes to the files that are linked at `path`. Without any, a new database is made there. */
  readonly corrections?: Iterable<Change>;
  /** Records to add, which go wherever the format keeps them. */
  readonly rows?: AsyncIterable<Change>;
}

/** Writes the database that is to replace a store, then lets `finish` work on it and raise alarms. */
export async function fillReplacement<Result>(
  { directory, host, progress }: RecoveryJob,
  { path, format, corrections, rows }: ReplacementSource,
  finish: (store: Store, alarms: Alarms) => Promise<Result>,
): Promise<Result> {
  const create = corrections === undefined;
  const level = await LevelEngine.open(await loadLevel(directory), path, { create });
  let engine: Engine = level;
  try {
    if (corrections !== undefined) await writeAll(level, corrections, progress);
    engine = await engineOn(level, path, format);
    if (rows !== undefined) await writeAll(engine, rows, progress);
  } catch (error) {
    await engine.close();
    throw error;
  }

  const store = await Store.open(engine, host, { onDamage: 'stop', purge: false });
  try {
    const alarms = new Alarms(store, host);
    await alarms.load();
    const result = await finish(store, alarms);
    await store.synced();
    return result;
  } finally {
    await store.close();
  }
}
