/** How value files, and the records in LevelDB that describe them, are laid out. */

import * as v from 'valibot';
import type { Change } from '../engine.ts';
import { USAGE_PREFIX } from '../keys.ts';
import { decodeRecord, encodeRecord, hasFlag, isIntact, POINTER } from '../record.ts';

/** An entry is the lengths of its key and its record, then the key, then the record. */
const LENGTHS_BYTES = 8;
const FILE_NAME = /^(\d+)\.values$/;

const pointerSchema = v.tuple([v.number(), v.number(), v.number()]);
const usageSchema = v.tuple([v.number(), v.number()]);

/** Where a record is. */
export interface Pointer {
  readonly file: number;
  readonly offset: number;
  readonly length: number;
}

export interface Usage {
  /** How much of the file has been committed. */
  size: number;
  /** The size of the entries that are still pointed to. */
  liveBytes: number;
}

interface Entry {
  readonly key: string;
  readonly record: Buffer;
  /** The record's offset in the file. */
  readonly offset: number;
}

export function valueFileName(file: number): string {
  return `${String(file).padStart(6, '0')}.values`;
}

export function valueFilesAmong(names: readonly string[]): number[] {
  return names.filter((name) => FILE_NAME.test(name)).map((name) => parseInt(name));
}

export function entrySize(key: string, recordLength: number): number {
  return LENGTHS_BYTES + Buffer.byteLength(key) + recordLength;
}

/** The bytes that go before a record. */
export function entryHeader(key: string, recordLength: number): Buffer {
  const header = Buffer.allocUnsafe(entrySize(key, 0));
  header.writeUInt32BE(header.write(key, LENGTHS_BYTES));
  header.writeUInt32BE(recordLength, LENGTHS_BYTES / 2);
  return header;
}

/** The entries of a whole file, as far as their lengths can be followed. */
export function* entriesIn(bytes: Buffer): Generator<Entry> {
  for (let at = 0; at + LENGTHS_BYTES <= bytes.length;) {
    const offset = at + LENGTHS_BYTES + bytes.readUInt32BE(at);
    const end = offset + bytes.readUInt32BE(at + LENGTHS_BYTES / 2);
    if (end === offset || end > bytes.length) return;
    const key = bytes.toString('utf8', at + LENGTHS_BYTES, offset);
    yield { key, record: bytes.subarray(offset, end), offset };
    at = end;
  }
}

export function pointerRecord(key: string, { file, offset, length }: Pointer): Buffer {
  return encodeRecord(key, [file, offset, length], POINTER);
}

/** Undefined if the record is absent, is damaged, or holds its value itself. */
export function pointerIn(key: string, record: Buffer | undefined): Pointer | undefined {
  if (record === undefined || !hasFlag(record, POINTER) || !isIntact(key, record)) return undefined;
  const [file, offset, length] = v.parse(pointerSchema, decodeRecord(record));
  return { file, offset, length };
}

/** With no usage, the change deletes the file's record. */
export function usageChange(file: number, usage?: Usage): Change {
  const key = USAGE_PREFIX + String(file);
  return [key, usage && encodeRecord(key, [usage.size, usage.liveBytes])];
}

/** Reads an intact record under {@link USAGE_PREFIX}. */
export function usageIn(key: string, record: Buffer): [file: number, usage: Usage] {
  const [size, liveBytes] = v.parse(usageSchema, decodeRecord(record));
  return [Number(key.slice(USAGE_PREFIX.length)), { size, liveBytes }];
}
