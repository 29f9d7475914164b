/** A table is a row of blocks, each followed by a byte naming its compression and a checksum. */

import { ByteReader, MalformedError, unlessMalformed } from './byte-reader.ts';
import { CRC_START, extendCrc, finishCrc, levelChecksum } from './crc32c.ts';
import { DELETION, type Entry, KEY_TRAILER_BYTES, withoutTrailer } from './entry.ts';
import type { OpenFile } from './open-file.ts';
import { uncompress } from './snappy.ts';

const CHECKSUM_BYTES = 4;
const TRAILER_BYTES = 1 + CHECKSUM_BYTES;
const UNCOMPRESSED = 0;
const RESTART_BYTES = 4;

/** A block's place in its file, not counting the trailer. */
export interface Extent {
  readonly offset: number;
  readonly size: number;
}

export function readExtent(reader: ByteReader): Extent {
  return { offset: reader.varint(), size: reader.varint() };
}

/** Reads a block together with its trailer. */
export function readBlock(file: OpenFile, { offset, size }: Extent): Buffer {
  return file.read(offset, size + TRAILER_BYTES);
}

export function passesChecksum(block: Buffer): boolean {
  const end = block.length - CHECKSUM_BYTES;
  return end > 0 && block.readUInt32LE(end) === levelChecksum(block.subarray(0, end));
}

/** @throws MalformedError, after yielding every pair before the fault */
export function* pairsIn(block: Buffer): Generator<[key: Buffer, value: Buffer]> {
  const stored = block.subarray(0, -TRAILER_BYTES);
  const content = block.at(-TRAILER_BYTES) === UNCOMPRESSED ? stored : uncompress(stored);
  // The pairs are followed by a list of restart points, and then by the length of that list.
  const restarts = new ByteReader(content.subarray(-RESTART_BYTES)).fixed(RESTART_BYTES);
  const reader = new ByteReader(content.subarray(0, -(restarts + 1) * RESTART_BYTES));

  let key = Buffer.alloc(0);
  while (!reader.done) {
    const sharedBytes = reader.varint();
    const ownBytes = reader.varint();
    const valueBytes = reader.varint();
    key = Buffer.concat([key.subarray(0, sharedBytes), reader.take(ownBytes)]);
    yield [key, reader.take(valueBytes)];
  }
}

/** The entries that can be decoded, and whether the whole block could be. */
export function entriesIn(block: Buffer): { entries: Entry[]; whole: boolean } {
  const entries: Entry[] = [];
  const whole = unlessMalformed(() => {
    for (const [key, value] of pairsIn(block)) {
      if (key.length < KEY_TRAILER_BYTES) throw new MalformedError('a key lacks its trailer');
      const trailer = new ByteReader(key.subarray(-KEY_TRAILER_BYTES));
      const deleted = trailer.byte() === DELETION && value.length === 0;
      const sequence = trailer.fixed(KEY_TRAILER_BYTES - 1);
      entries.push({ key: withoutTrailer(key), sequence, value: deleted ? undefined : value });
    }
    return true;
  });
  return { entries, whole: whole ?? false };
}

/**
 * Finds the blocks of a table that has lost its index, as far as the first damaged one: a block
 * ends where the next four bytes are the checksum of those before.
 */
export function findBlocks(bytes: Buffer): Extent[] {
  const extents: Extent[] = [];
  let offset = 0;
  let state = CRC_START;
  for (let at = 0; at + TRAILER_BYTES <= bytes.length; at += 1) {
    state = extendCrc(state, bytes.readUInt8(at));
    if (finishCrc(state) !== bytes.readUInt32LE(at + 1)) continue;
    extents.push({ offset, size: at - offset });
    at += CHECKSUM_BYTES;
    offset = at + 1;
    state = CRC_START;
  }
  return extents;
}
