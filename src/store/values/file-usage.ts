import { type Change, type Database, pagesOf, startingWith } from '../engine.ts';
import type { Folder } from '../folder.ts';
import { USAGE_PREFIX } from '../keys.ts';
import { isIntact } from '../record.ts';
import { StoreDamagedError } from '../store-error.ts';
import {
  entrySize,
  type Pointer,
  type Usage,
  usageChange,
  usageIn,
  valueFileName,
  valueFilesAmong,
} from './layout.ts';

/** A file that is fuller than this frees too little to be worth emptying. */
const FULLEST_TO_EMPTY = 3 / 4;

/** How much of each value file is in use. Its records commit with the pointers that they count. */
export class FileUsage {
  private readonly changed = new Set<number>();
  /** A file is emptied at most once, so one with a damaged entry is not read again and again. */
  private readonly emptied = new WeakSet<Usage>();

  private constructor(
    private readonly files: Map<number, Usage>,
    private readonly folder: Folder,
  ) {}

  /**
   * Deletes whatever a crash left in the folder that no commit refers to.
   * @throws StoreDamagedError, before deleting anything, if a file in use is missing or short
   */
  static async load(database: Database, folder: Folder): Promise<FileUsage> {
    const files = new Map<number, Usage>();
    for await (const page of pagesOf(database, startingWith(USAGE_PREFIX))) {
      for (const [key, record] of page) {
        if (!isIntact(key, record)) throw new StoreDamagedError('a record fails its checksum');
        const [file, usage] = usageIn(key, record);
        if (usage.liveBytes > 0 && (folder.sizeOf(valueFileName(file)) ?? 0) < usage.size) {
          throw new StoreDamagedError(`${valueFileName(file)} is missing or cut short`);
        }
        files.set(file, usage);
      }
    }
    const usage = new FileUsage(files, folder);
    await usage.removeUncommitted();
    return usage;
  }

  get isEmpty(): boolean {
    return this.files.size === 0;
  }

  get lastNumber(): number {
    return [...this.files.keys()].reduce((a, b) => Math.max(a, b), 0);
  }

  /** Deletes the files, and the ends of files, that no commit refers to. */
  async removeUncommitted(): Promise<void> {
    const { files, folder } = this;
    for (const file of valueFilesAmong(folder.list())) {
      const [name, size] = [valueFileName(file), files.get(file)?.size];
      if (size === undefined) await folder.remove(name);
      else if ((folder.sizeOf(name) ?? 0) > size) await folder.truncate(name, size);
    }
  }

  add(key: string, { file, offset, length }: Pointer): void {
    const liveBytes = (this.files.get(file)?.liveBytes ?? 0) + entrySize(key, length);
    this.files.set(file, { size: offset + length, liveBytes });
    this.changed.add(file);
  }

  remove(key: string, { file, length }: Pointer): void {
    const usage = this.files.get(file);
    if (usage === undefined) return;
    usage.liveBytes -= entrySize(key, length);
    this.changed.add(file);
  }

  isUnused(file: number): boolean {
    return this.files.get(file)?.liveBytes === 0;
  }

  /** The records to commit, and the files to delete after that commit. */
  settle(current: number | undefined): { changes: Change[]; unused: number[] } {
    const unused = [...this.files.keys()].filter((file) => file !== current && this.isUnused(file));
    for (const file of unused) {
      this.files.delete(file);
      this.changed.add(file);
    }
    const changes = [...this.changed].map((file) => usageChange(file, this.files.get(file)));
    this.changed.clear();
    return { changes, unused };
  }

  /**
   * The file whose few live entries should be moved, if too much space is wasted: more than is in
   * use and more than `toleratedBytes`, or else more than a quarter of what the disk has free.
   */
  takeSparsest(
    toleratedBytes: number,
    freeBytes: number,
  ): [file: number, usage: Usage] | undefined {
    let [live, waste, lowestShare] = [0, 0, FULLEST_TO_EMPTY];
    let sparsest: [number, Usage] | undefined;
    for (const [file, usage] of this.files) {
      const { size, liveBytes } = usage;
      if (liveBytes === 0) continue;
      live += liveBytes;
      waste += size - liveBytes;
      const mayMove = liveBytes < freeBytes / 2 && !this.emptied.has(usage);
      if (!mayMove || liveBytes / size >= lowestShare) continue;
      lowestShare = liveBytes / size;
      sparsest = [file, usage];
    }
    if (waste <= Math.min(Math.max(toleratedBytes, live), freeBytes / 4)) return undefined;
    if (sparsest !== undefined) this.emptied.add(sparsest[1]);
    return sparsest;
  }
}
