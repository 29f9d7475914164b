import { sizeOfChanges } from '../engine.ts';
import type { Folder, WritableFile } from '../folder.ts';
import { BLOCK_BYTES, layOut, type LoggedCommit } from './blocks.ts';

export const LOG_FILE = 'RECOVERY';
export const LOG_BYTES = 1024 * 1024;

/** A larger commit costs the device less if it is written once, as a checkpoint. */
const LARGEST_COMMIT_BYTES = 64 * 1024;

/**
 * Every block is written beforehand. A commit then changes neither the file's length nor its
 * extents, so its sync needs nothing from the file system's journal.
 */
export async function createLog(folder: Folder, bytes = LOG_BYTES): Promise<void> {
  const file = folder.open(LOG_FILE);
  try {
    // A block at a time, for the reason given at `readBlocks`.
    const zeros = Buffer.alloc(BLOCK_BYTES);
    for (let offset = 0; offset < bytes; offset += BLOCK_BYTES) file.overwrite(zeros, offset);
    await file.sync();
  } finally {
    file.close();
  }
  await folder.sync();
}

/**
 * Reads a block at a time, from the end. Linux caches a file that is read in order in pieces of up
 * to a megabyte, and would then treat a whole piece as dirty after each commit.
 */
export function readBlocks(
  bytes: number,
  read: (offset: number, length: number) => Buffer,
): Buffer[] {
  const blocks: Buffer[] = [];
  for (let end = bytes; end >= BLOCK_BYTES; end -= BLOCK_BYTES)
    blocks.push(read(end - BLOCK_BYTES, BLOCK_BYTES));
  return blocks.reverse();
}

/** The writing end of a circular log. Positions count bytes, and go on rising as it wraps round. */
export class RecoveryLog {
  bytesWritten = 0;
  /** The position after the last commit that has been synced. */
  end = 0;
  /** The commits before this position are in a checkpoint, so their blocks may be overwritten. */
  freedUpTo = 0;

  private readonly file: WritableFile;
  private readonly space: Buffer;

  /** Whatever the file holds must be in a checkpoint before the first commit is appended. */
  constructor(
    folder: Folder,
    private readonly size: number,
  ) {
    this.file = folder.open(LOG_FILE);
    this.space = Buffer.allocUnsafeSlow(Math.min(LARGEST_COMMIT_BYTES, size / 2));
  }

  get isHalfFull(): boolean {
    return this.end - this.freedUpTo >= this.size / 2;
  }

  /**
   * Writes and syncs a commit, and gives the position after it for the caller to make the
   * {@link end}. Returns undefined if the commit is too large, or the log has no room for it.
   */
  append(commit: LoggedCommit): Promise<number> | undefined {
    if (sizeOfChanges(commit.changes) > this.space.length) return undefined;
    const blocks = layOut(commit, this.space);
    if (blocks === undefined) return undefined;

    const left = this.size - (this.end % this.size);
    const start = blocks.length <= left ? this.end : this.end + left;
    const end = start + blocks.length;
    if (end - this.freedUpTo > this.size) return undefined;

    this.file.overwrite(blocks, start % this.size);
    this.bytesWritten += blocks.length;
    return this.file.sync().then(() => end);
  }

  close(): void {
    this.file.close();
  }
}
