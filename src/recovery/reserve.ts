import { randomBytes } from 'node:crypto';
import { open, stat, statfs, truncate } from 'node:fs/promises';
import { join } from 'node:path';
import { errorCode } from '../host/errors.ts';

const FULL_SIZE_BYTES = 16 * 1024 * 1024;
/** Well within the free-space margin, so that released space is not spent on new messages. */
const SHARE_OF_SMALL_DISK = 1 / 16;
/** The reserve is released in this many parts, since another program may take the freed space. */
const RELEASES = 4;
const CHUNK_BYTES = 128 * 1024;

/** A file that reserves space for when the disk is full, since LevelDB needs space even to open. */
export class Reserve {
  private readonly path: string;
  private replenishing: Promise<void> | undefined;

  constructor(private readonly directory: string) {
    this.path = join(directory, 'reserve');
  }

  /** Frees one part of the reserve. Returns false if the reserve was already empty. */
  async release(): Promise<boolean> {
    const held = await this.heldBytes();
    if (held === 0) return false;
    const { wanted } = await this.measure();
    await truncate(this.path, Math.max(0, held - Math.ceil(wanted / RELEASES)));
    return true;
  }

  /** Restores the reserve to its full size, if that leaves the store room to work in. */
  replenish(): Promise<void> {
    return (this.replenishing ??= this.fill().finally(() => (this.replenishing = undefined)));
  }

  private async fill(): Promise<void> {
    const held = await this.heldBytes();
    const { wanted, free } = await this.measure();
    if (held >= wanted || free < 2 * wanted + (wanted - held)) return;

    // Zeros would take up no room on a file system that compresses.
    const chunk = randomBytes(CHUNK_BYTES);
    const file = await open(this.path, 'a', 0o600);
    try {
      for (let size = held; size < wanted; size += CHUNK_BYTES) {
        await file.appendFile(chunk.subarray(0, wanted - size));
      }
    } finally {
      await file.close();
    }
  }

  private async heldBytes(): Promise<number> {
    try {
      return (await stat(this.path)).size;
    } catch (error) {
      if (errorCode(error) === 'ENOENT') return 0;
      throw error;
    }
  }

  private async measure(): Promise<{ wanted: number; free: number }> {
    const { blocks, bavail, bsize } = await statfs(this.directory);
    const wanted = Math.min(FULL_SIZE_BYTES, Math.floor(blocks * SHARE_OF_SMALL_DISK) * bsize);
    return { wanted, free: bavail * bsize };
  }
}
