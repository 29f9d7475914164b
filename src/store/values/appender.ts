import { APPEND_COST_BYTES, type Change, lengthOfValue } from '../engine.ts';
import type { Folder, WritableFile } from '../folder.ts';
import { entryHeader, type Pointer, valueFileName } from './layout.ts';

interface OpenValueFile {
  readonly number: number;
  readonly file: WritableFile;
  size: number;
  nameIsSynced: boolean;
}

/** Adds entries to the newest value file. A file outgrows `fileBytes` only to hold a single entry. */
export class Appender {
  bytesWritten = 0;

  private open: OpenValueFile | undefined;
  private unwritten: Buffer[] = [];
  private unwrittenBytes = 0;

  constructor(
    private readonly folder: Folder,
    private lastNumber: number,
    private readonly fileBytes: number,
  ) {}

  /** The number of the file that is being filled. */
  get current(): number | undefined {
    return this.open?.number;
  }

  /** Resolves when the entries, and the names of their files, have been synced. */
  async append(changes: readonly Change[]): Promise<Map<string, Pointer>> {
    const pointers = new Map<string, Pointer>();
    for (const change of changes) {
      const [key, ...parts] = change;
      const length = lengthOfValue(change);
      const header = entryHeader(key, length);
      const bytes = header.length + length;
      if (this.open !== undefined && this.open.size + bytes > this.fileBytes) {
        await this.flush(this.open);
        this.seal();
      }
      const open = (this.open ??= this.createFile());
      const offset = open.size + header.length;
      pointers.set(key, { file: open.number, offset, length });
      this.unwritten.push(header, ...parts.filter((part) => part !== undefined));
      this.unwrittenBytes += bytes;
      open.size += bytes;
    }
    if (this.open !== undefined) await this.flush(this.open);
    return pointers;
  }

  /** Closes the current file, so that the next entry begins another. */
  seal(): void {
    this.open?.file.close();
    this.open = undefined;
  }

  private createFile(): OpenValueFile {
    const number = (this.lastNumber += 1);
    return { number, file: this.folder.open(valueFileName(number)), size: 0, nameIsSynced: false };
  }

  private async flush(open: OpenValueFile): Promise<void> {
    const [chunks, bytes] = [this.unwritten, this.unwrittenBytes];
    if (bytes === 0) return;
    [this.unwritten, this.unwrittenBytes] = [[], 0];
    await open.file.write(chunks, open.size - bytes);
    await open.file.sync();
    if (!open.nameIsSynced) await this.folder.sync();
    open.nameIsSynced = true;
    this.bytesWritten += APPEND_COST_BYTES + bytes;
  }
}
