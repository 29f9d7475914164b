import { existsSync } from 'node:fs';
import { storePath } from '../store/data-directory.ts';
import { Store } from '../store/store.ts';
import { Survey } from '../store/survey.ts';
import type { Job } from './successor.ts';

export function withSurvey<Result>(
  { directory, progress }: Job,
  use: (survey: Survey) => Promise<Result>,
): Promise<Result> {
  return Survey.during(existingStore(directory), progress, use);
}

export function existingStore(directory: string): string {
  const path = storePath(directory);
  if (existsSync(path)) return path;
  throw new Error(`there is no store in ${directory}. Name a broker's directory with --data`);
}

/** Lets `use` read a scrub's intact records as a store. Writes to that store are discarded. */
export async function dryRun<Result>(
  { host }: Job,
  survey: Survey,
  use: (store: Store) => Promise<Result>,
): Promise<Result> {
  const store = await Store.open(survey, host, { onDamage: 'stop', purge: false });
  try {
    return await use(store);
  } finally {
    await store.close();
  }
}
