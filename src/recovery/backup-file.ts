/**
 * A backup is a line naming its format, then each record as two big-endian 32-bit lengths, its key
 * and its value, then two zero lengths, then the SHA-256 of all that.
 */

import { createHash } from 'node:crypto';
import type { FileHandle } from 'node:fs/promises';
import type { Row } from '../store/engine.ts';
import { FIRST_FORMAT, refuseNewerFormat } from '../store/format.ts';

export const BACKUP_SIGNATURE = 'holdfast backup format ';

const FIRST_LINE = new RegExp(`^${BACKUP_SIGNATURE}(\\d+)\\n`);
const LONGEST_FIRST_LINE = 64;
const LENGTHS_BYTES = 8;
const DIGEST_BYTES = 32;
const CHUNK_BYTES = 1024 * 1024;

/** A backup has the format of the store that it was made from. */
export interface Backup {
  readonly format: number;
  readonly rows: AsyncIterable<Row>;
}

export async function writeBackup(
  file: FileHandle,
  format: number,
  rows: Iterable<Row>,
): Promise<void> {
  const hash = createHash('sha256');
  let pending: Buffer[] = [Buffer.from(`${BACKUP_SIGNATURE}${format}\n`)];
  let pendingBytes = 0;
  const flush = async (): Promise<void> => {
    const chunk = Buffer.concat(pending);
    [pending, pendingBytes] = [[], 0];
    hash.update(chunk);
    await file.appendFile(chunk);
  };

  for (const [text, value] of rows) {
    const key = Buffer.from(text);
    const lengths = Buffer.alloc(LENGTHS_BYTES);
    lengths.writeUInt32BE(key.length, 0);
    lengths.writeUInt32BE(value.length, 4);
    pending.push(lengths, key, value);
    pendingBytes += LENGTHS_BYTES + key.length + value.length;
    if (pendingBytes >= CHUNK_BYTES) await flush();
  }
  pending.push(Buffer.alloc(LENGTHS_BYTES));
  await flush();
  await file.appendFile(hash.digest());
}

/** Checks the whole file, and only then returns its rows, which are read as they are iterated. */
export async function readBackup(file: FileHandle, name: string): Promise<Backup> {
  const firstLine = FIRST_LINE.exec((await readAt(file, 0, LONGEST_FIRST_LINE)).toString('latin1'));
  const format = Number(firstLine?.[1] ?? 0);
  if (firstLine === null || format < FIRST_FORMAT)
    throw new Error(`${name} is not a Holdfast backup`);
  refuseNewerFormat(format, name);

  const end = (await file.stat()).size - DIGEST_BYTES;
  const hash = createHash('sha256');
  for (let at = 0; at < end; at += CHUNK_BYTES) {
    hash.update(await readAt(file, at, Math.min(CHUNK_BYTES, end - at)));
  }
  if (end < 0 || !hash.digest().equals(await readAt(file, end, DIGEST_BYTES))) {
    throw new Error(`${name} is damaged or incomplete: it fails its checksum. Nothing was changed`);
  }
  return { format, rows: rowsOf(file, firstLine[0].length, end) };
}

async function* rowsOf(file: FileHandle, position: number, end: number): AsyncGenerator<Row> {
  let ahead: Buffer = Buffer.alloc(0);
  const take = async (length: number): Promise<Buffer> => {
    if (position + length > end) throw new Error('a record runs past the end of the backup');
    if (ahead.length < length) ahead = await readAt(file, position, Math.max(length, CHUNK_BYTES));
    const taken = ahead.subarray(0, length);
    ahead = ahead.subarray(length);
    position += length;
    return taken;
  };

  for (;;) {
    const lengths = await take(LENGTHS_BYTES);
    const key = await take(lengths.readUInt32BE(0));
    if (key.length === 0) return;
    yield [key.toString(), await take(lengths.readUInt32BE(4))];
  }
}

export async function readAt(file: FileHandle, position: number, length: number): Promise<Buffer> {
  const { buffer, bytesRead } = await file.read(Buffer.alloc(length), 0, length, position);
  return buffer.subarray(0, bytesRead);
}
