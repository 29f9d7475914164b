/**
 * Builds a sound database from the intact data that a scrub found, in little space. LevelDB's own
 * repair will not do: it puts every table on level 0, where an old version can hide the newest.
 */

import { join } from 'node:path';
import { linkOrCopy, writeSynced } from '../host/durable-files.ts';
import { type Change, type Engine, sizeOfChange } from './engine.ts';
import { writeManifest } from './files/manifest.ts';
import type { Source } from './files/merge.ts';
import { CURRENT_FILE } from './files/snapshot.ts';
import { COMMIT_KEY } from './keys.ts';
import type { Progress, Scrub, ScrubbedTable } from './scrub.ts';

/** Deepest first, since deeper levels hold more before LevelDB wants to compact them. */
const LEVELS = [6, 5, 4, 3, 2, 1];
const BATCH_BYTES = 512 * 1024;

/** The tables that a new database can take as they are, and the level of each. */
export type Placement = ReadonlyMap<ScrubbedTable, number>;

/** The tables of a level may not overlap. A table that fits on no level is copied key by key. */
export function placeTables({ tables }: Scrub): Placement {
  const placement = new Map<ScrubbedTable, number>();
  const ends = new Map<number, Buffer>();
  const intact = tables.filter((table) => table.intact);
  for (const table of intact.sort((a, b) => a.largest.compare(b.largest))) {
    const level = LEVELS.find((each) => (ends.get(each)?.compare(table.smallest) ?? -1) < 0);
    if (level === undefined) continue;
    placement.set(table, level);
    ends.set(level, table.largest);
  }
  return placement;
}

/** Makes the empty directory `path` a database of the placed tables and the value files in use. */
export async function linkFiles(scrub: Scrub, placement: Placement, path: string): Promise<void> {
  for (const name of scrub.values.filesInUse)
    await linkOrCopy(join(scrub.path, name), join(path, name));

  let lastNumber = 0;
  let lastSequence = 0;
  for (const table of placement.keys()) {
    await linkOrCopy(join(scrub.path, table.file.name), join(path, table.file.name));
    lastNumber = Math.max(lastNumber, table.number);
    lastSequence = Math.max(lastSequence, table.lastSequence);
  }

  const listed = [...placement].map(([{ number, file, span }, level]) => {
    return { level, number, size: file.size, ...span };
  });
  const name = `MANIFEST-${String(lastNumber + 1).padStart(6, '0')}`;
  const manifest = writeManifest(listed, { nextNumber: lastNumber + 2, lastSequence });
  await writeSynced(join(path, name), manifest);
  await writeSynced(join(path, CURRENT_FILE), `${name}\n`);
}

/**
 * The changes to apply on top of the linked tables: each key that is in a log or an unplaced table,
 * and each key that is in several tables, whose levels no longer show which version is newest.
 */
export function* corrections(scrub: Scrub, placement: Placement): Generator<Change> {
  const placed = new Set<Source>(placement.keys());
  for (const { key, value, sources } of scrub.entries()) {
    const linked = sources.filter((source) => placed.has(source)).length;
    const needed = linked === 0 ? value !== undefined : sources.length > 1;
    if (needed) yield [key.toString(), value];
  }
  yield* scrub.values.usageChanges();
}

/** Writes any number of changes, a batch at a time. The engine numbers its commits afresh. */
export async function writeAll(
  engine: Engine,
  changes: Iterable<Change> | AsyncIterable<Change>,
  progress: Progress,
): Promise<void> {
  let batch: Change[] = [];
  let bytes = 0;
  let count = 0;
  for await (const change of changes) {
    if (change[0] === COMMIT_KEY) continue;
    batch.push(change);
    bytes += sizeOfChange(change);
    count += 1;
    if (bytes < BATCH_BYTES) continue;
    await engine.write(batch);
    progress('writing records', count);
    batch = [];
    bytes = 0;
  }
  await engine.write(batch);
}
