import { inflateRawSync } from 'node:zlib';
import { borrowCbor, decodeCbor } from '../message/cbor.ts';
import { crc32 } from './checksum.ts';

/** A record is a checksum, a byte of flags, and content. With no flag set, the content is CBOR. */
const CHECKSUM_BYTES = 4;
const HEADER_BYTES = CHECKSUM_BYTES + 1;

export const DEFLATED = 1;
/** The content is a byte string as it stands, and not CBOR. */
export const BYTES = 2;
/** The content says where in a value file the real record is. */
export const POINTER = 4;

/** Each call to zlib keeps its last chunk of output alive until a full garbage collection. */
export const ZLIB_CHUNK_BYTES = 4096;

/** LevelDB does not verify its tables' checksums, so ours covers the key as well as the value. */
function checksumOf(key: string, record: Buffer): number {
  return crc32(record.subarray(CHECKSUM_BYTES), crc32(key));
}

/** What goes before `content` to make a record, for content that is too long to be worth copying. */
export function headerFor(key: string, flags: number, content: Buffer): Buffer {
  const header = Buffer.allocUnsafe(HEADER_BYTES);
  header[CHECKSUM_BYTES] = flags;
  header.writeUInt32BE(crc32(content, checksumOf(key, header)));
  return header;
}

export function makeRecord(key: string, flags: number, content: Buffer): Buffer {
  const record = Buffer.allocUnsafe(HEADER_BYTES + content.length);
  record[CHECKSUM_BYTES] = flags;
  record.set(content, HEADER_BYTES);
  record.writeUInt32BE(checksumOf(key, record));
  return record;
}

/** A record that is not compressed. */
export function encodeRecord(key: string, value: unknown, flags = 0): Buffer {
  return makeRecord(key, flags, borrowCbor(value));
}

export function isIntact(key: string, record: Buffer): boolean {
  return record.length > HEADER_BYTES && record.readUInt32BE() === checksumOf(key, record);
}

export function hasFlag(record: Buffer, flag: number): boolean {
  return ((record[CHECKSUM_BYTES] ?? 0) & flag) !== 0;
}

export function contentOf(record: Buffer): Buffer {
  return record.subarray(HEADER_BYTES);
}

/** The value of a record that {@link isIntact}. */
export function decodeRecord(record: Buffer): unknown {
  const content = hasFlag(record, DEFLATED)
    ? inflateRawSync(contentOf(record), { chunkSize: ZLIB_CHUNK_BYTES })
    : contentOf(record);
  return hasFlag(record, BYTES) ? content : decodeCbor(content);
}

/** The number in a record, or zero if the record is absent or damaged. */
export function numberIn(key: string, record: Buffer | undefined): number {
  return record !== undefined && isIntact(key, record) ? Number(decodeRecord(record)) : 0;
}
