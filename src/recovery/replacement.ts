import type { Host } from '../host/host.ts';
import { Alarms } from '../manager/index.ts';
import { loadLevel } from '../store/addon.ts';
import type { Change } from '../store/engine.ts';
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
  /** Whether there is no database at `path` yet. */
  readonly create: boolean;
  readonly changes: Iterable<Change> | AsyncIterable<Change>;
}

/** Writes the database that is to replace a store, then lets `finish` work on it and raise alarms. */
export async function fillReplacement<Result>(
  { directory, host, progress }: RecoveryJob,
  { path, create, changes }: ReplacementSource,
  finish: (store: Store, alarms: Alarms) => Promise<Result>,
): Promise<Result> {
  const engine = await LevelEngine.open(await loadLevel(directory), path, { create });
  try {
    await writeAll(engine, changes, progress);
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
