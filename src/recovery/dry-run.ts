import { existsSync } from 'node:fs';
import { storePath } from '../store/data-directory.ts';
import { Scrub } from '../store/scrub.ts';
import { Store } from '../store/store.ts';
import type { RecoveryJob } from './replacement.ts';

export function withScrub<Result>(
  { directory, progress }: RecoveryJob,
  use: (scrub: Scrub) => Promise<Result>,
): Promise<Result> {
  return Scrub.during(existingStore(directory), progress, use);
}

export function existingStore(directory: string): string {
  const path = storePath(directory);
  if (existsSync(path)) return path;
  throw new Error(`there is no store in ${directory}. Name a broker's directory with --data`);
}

/** Lets `use` read a scrub's intact records as a store. Writes to that store are discarded. */
export async function dryRun<Result>(
  { host }: RecoveryJob,
  scrub: Scrub,
  use: (store: Store) => Promise<Result>,
): Promise<Result> {
  const store = await Store.open(scrub, host, { onDamage: 'stop', purge: false });
  try {
    return await use(store);
  } finally {
    await store.close();
  }
}
