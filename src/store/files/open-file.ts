import { closeSync, fstatSync, openSync, readSync } from 'node:fs';
import { join } from 'node:path';
import { errorCode } from '../../host/errors.ts';
import { isMediaError } from '../store-error.ts';

const PAGE_BYTES = 4096;

/** A file held open for reading, so that it stays readable if a running broker deletes it. */
export class OpenFile {
  size: number;

  private constructor(
    readonly name: string,
    private readonly descriptor: number,
  ) {
    this.size = fstatSync(descriptor).size;
  }

  /** Returns undefined if the file is missing, or a media error prevents opening it. */
  static open(directory: string, name: string): OpenFile | undefined {
    try {
      return new OpenFile(name, openSync(join(directory, name), 'r'));
    } catch (error) {
      if (errorCode(error) === 'ENOENT' || isMediaError(error)) return undefined;
      throw error;
    }
  }

  /** Takes in what has been appended since the file was opened. */
  measureAgain(): void {
    this.size = fstatSync(this.descriptor).size;
  }

  /** Stops at the end of the file. Unreadable pages are returned as zeros. */
  read(offset = 0, length = this.size): Buffer {
    const bytes = Buffer.alloc(Math.max(0, Math.min(length, this.size - offset)));
    if (bytes.length === 0 || this.fill(bytes, offset)) return bytes;
    for (let at = 0; at < bytes.length; at += PAGE_BYTES) {
      this.fill(bytes.subarray(at, at + PAGE_BYTES), offset + at);
    }
    return bytes;
  }

  close(): void {
    closeSync(this.descriptor);
  }

  private fill(bytes: Buffer, offset: number): boolean {
    try {
      return readSync(this.descriptor, bytes, 0, bytes.length, offset) === bytes.length;
    } catch (error) {
      if (isMediaError(error)) return false;
      throw error;
    }
  }
}

/** The whole of a file, or nothing if it is missing. */
export function readWhole(directory: string, name: string): Buffer | undefined {
  const file = OpenFile.open(directory, name);
  try {
    return file?.read();
  } finally {
    file?.close();
  }
}
