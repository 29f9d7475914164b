import fs from 'node:fs';
import { rm, truncate } from 'node:fs/promises';
import { sync } from '../host/durable-files.ts';
import { errorCode } from '../host/errors.ts';
import { isMediaError, StoreDamagedError } from './store-error.ts';

/** What is written may be lost or torn by a power cut until {@link WritableFile.sync} resolves. */
export interface WritableFile {
  /** Returns once the page cache has the bytes, so use it only to overwrite a few blocks. */
  overwrite(bytes: Buffer, offset: number): void;
  write(chunks: readonly Buffer[], offset: number): Promise<void>;
  sync(): Promise<void>;
  close(): void;
}

/** The store's own files, beside LevelDB's. The simulation has a folder that loses power. */
export interface Folder {
  list(): string[];
  /** Undefined if the file is missing. */
  sizeOf(name: string): number | undefined;
  /** @throws StoreDamagedError if the bytes are not there, or the device cannot read them */
  read(name: string, offset: number, length: number): Promise<Buffer>;
  /** {@link read}, blocking the event loop. */
  readNow(name: string, offset: number, length: number): Buffer;
  /** Creates the file if it is missing. Its name lasts only once the folder is synced. */
  open(name: string): WritableFile;
  truncate(name: string, size: number): Promise<void>;
  remove(name: string): Promise<void>;
  sync(): Promise<void>;
}

export class DiskFolder implements Folder {
  /** Reads wait in these few lines. Each read takes a descriptor, and a thread that a sync may need. */
  private readers = [Promise.resolve(), Promise.resolve()];

  constructor(private readonly path: string) {}

  list(): string[] {
    return fs.readdirSync(this.path);
  }

  sizeOf(name: string): number | undefined {
    return fs.statSync(this.pathOf(name), { throwIfNoEntry: false })?.size;
  }

  read(name: string, offset: number, length: number): Promise<Buffer> {
    const [soonest, ...others] = this.readers;
    const reading = Promise.resolve(soonest).then(() => this.readInPool(name, offset, length));
    this.readers = [...others, reading.then(ignore, ignore)];
    return reading;
  }

  readNow(name: string, offset: number, length: number): Buffer {
    const bytes = Buffer.allocUnsafeSlow(length);
    let descriptor: number | undefined;
    try {
      descriptor = fs.openSync(this.pathOf(name), 'r');
      return whole(name, bytes, fs.readSync(descriptor, bytes, 0, length, offset));
    } catch (error) {
      throw asDamage(name, error);
    } finally {
      if (descriptor !== undefined) fs.closeSync(descriptor);
    }
  }

  open(name: string): WritableFile {
    const { O_CREAT, O_WRONLY } = fs.constants;
    return new DiskFile(fs.openSync(this.pathOf(name), O_WRONLY | O_CREAT, 0o600));
  }

  truncate(name: string, size: number): Promise<void> {
    return truncate(this.pathOf(name), size);
  }

  remove(name: string): Promise<void> {
    return rm(this.pathOf(name), { force: true });
  }

  sync(): Promise<void> {
    return sync(this.path);
  }

  private pathOf(name: string): string {
    return `${this.path}/${name}`;
  }

  private async readInPool(name: string, offset: number, length: number): Promise<Buffer> {
    const bytes = Buffer.allocUnsafeSlow(length);
    let descriptor: number | undefined;
    try {
      const opened = (descriptor = fs.openSync(this.pathOf(name), 'r'));
      const count = await counted((done) => fs.read(opened, bytes, 0, length, offset, done));
      return whole(name, bytes, count);
    } catch (error) {
      throw asDamage(name, error);
    } finally {
      if (descriptor !== undefined) fs.closeSync(descriptor);
    }
  }
}

/** A write that fills the disk is cut short, and only the attempt to write the rest says why. */
class DiskFile implements WritableFile {
  constructor(private readonly descriptor: number) {}

  overwrite(bytes: Buffer, offset: number): void {
    for (let done = 0; done < bytes.length;) {
      done += fs.writeSync(this.descriptor, bytes, done, bytes.length - done, offset + done);
    }
  }

  async write(chunks: readonly Buffer[], offset: number): Promise<void> {
    for (let rest = chunks; rest.length > 0;) {
      const count = await counted((done) => fs.writev(this.descriptor, rest, offset, done));
      rest = withoutFirst(count, rest);
      offset += count;
    }
  }

  sync(): Promise<void> {
    return new Promise((resolve, reject) => {
      fs.fdatasync(this.descriptor, (error) => (error ? reject(error) : resolve()));
    });
  }

  close(): void {
    fs.closeSync(this.descriptor);
  }
}

function ignore(): void {
  // Whoever asked for the read is given its outcome.
}

function counted(
  start: (done: (error: Error | null, count: number) => void) => void,
): Promise<number> {
  return new Promise((resolve, reject) => {
    start((error, count) => (error ? reject(error) : resolve(count)));
  });
}

function withoutFirst(bytes: number, chunks: readonly Buffer[]): Buffer[] {
  const rest: Buffer[] = [];
  for (const chunk of chunks) {
    if (bytes < chunk.length) rest.push(chunk.subarray(Math.max(0, bytes)));
    bytes -= chunk.length;
  }
  return rest;
}

function whole(name: string, bytes: Buffer, count: number): Buffer {
  if (count < bytes.length) throw new StoreDamagedError(`${name} is cut short`);
  return bytes;
}

function asDamage(name: string, cause: unknown): unknown {
  if (errorCode(cause) !== 'ENOENT' && !isMediaError(cause)) return cause;
  return new StoreDamagedError(`${name} is missing or cannot be read`, { cause });
}
