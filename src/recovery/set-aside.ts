import { existsSync } from 'node:fs';
import { readdir, rm, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { ensureDirectory, linkOrCopy, sync } from '../host/durable-files.ts';
import type { Alarms } from '../manager/index.ts';

const FOLDER = 'set-aside';
/** LevelDB's lock and its diagnostics. */
const NOT_KEPT = ['LOCK', 'LOG', 'LOG.old'];

/** Files taken out of a store by one repair or restore. Only an operator ever deletes them. */
export class SetAside {
  /** The folder's path, relative to the data directory. */
  readonly name: string;

  private constructor(
    private readonly directory: string,
    readonly number: number,
    private readonly source: string,
    private readonly files: readonly string[],
  ) {
    this.name = join(FOLDER, String(number));
  }

  /** Plans to keep each file of the store at `source` that is `wanted`. Nothing is written yet. */
  static async plan(
    directory: string,
    source: string,
    wanted: (file: string) => boolean,
  ): Promise<SetAside> {
    const earlier = (await namesIn(join(directory, FOLDER))).map((name) => Number(name) || 0);
    const files = (await namesIn(source)).filter(
      (file) => !NOT_KEPT.includes(file) && wanted(file),
    );
    return new SetAside(directory, earlier.reduce((a, b) => Math.max(a, b), 0) + 1, source, files);
  }

  /** From the second repair or restore on, raises an alarm with the total size set aside. */
  async warnOfGrowth(alarms: Alarms): Promise<void> {
    if (this.number === 1) return;
    const root = join(this.directory, FOLDER);
    const earlier = await readdir(root, { recursive: true });
    let bytes = 0;
    for (const file of earlier) bytes += await sizeOf(join(root, file));
    for (const file of this.files) bytes += await sizeOf(join(this.source, file));
    alarms.raise(
      FOLDER,
      `${FOLDER} in the data directory takes up ${Math.ceil(bytes / 1000)} kB after ${this.number} ` +
        'repairs or restores, and is never emptied unasked. Repeated repairs mean a failing card',
    );
  }

  async carryOut(): Promise<void> {
    const path = join(this.directory, this.name);
    try {
      await ensureDirectory(join(this.directory, FOLDER));
      await ensureDirectory(path);
      for (const file of this.files) await linkOrCopy(join(this.source, file), join(path, file));
      for (const each of [path, join(this.directory, FOLDER), this.directory]) await sync(each);
    } catch (error) {
      // The store still has every file, and the next attempt starts afresh.
      await rm(path, { recursive: true, force: true });
      throw error;
    }
  }
}

async function namesIn(path: string): Promise<string[]> {
  return existsSync(path) ? readdir(path) : [];
}

async function sizeOf(path: string): Promise<number> {
  return (await stat(path)).size;
}
