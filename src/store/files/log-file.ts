/** The framing that LevelDB's logs and manifests share: records in fragments, in 32 KiB blocks. */

import { levelChecksum } from './crc32c.ts';

const BLOCK_BYTES = 32 * 1024;
/** A checksum of four bytes, a length of two and the fragment's kind. */
const HEADER_BYTES = 7;
const LENGTH_AT = 4;
const KIND_AT = 6;

const WHOLE = 1;
const FIRST = 2;
const MIDDLE = 3;
const LAST = 4;

interface LogContents {
  readonly records: Buffer[];
  /** Whether any bytes had to be skipped. A last record that was merely cut short does not count. */
  readonly garbled: boolean;
}

/** Every whole record, those after a damaged stretch included. */
export function readLog(bytes: Buffer): LogContents {
  const records: Buffer[] = [];
  let fragments: Buffer[] | undefined;
  let garbled = false;
  let cutShort = false;

  for (let at = 0; at + HEADER_BYTES <= bytes.length;) {
    const room = BLOCK_BYTES - (at % BLOCK_BYTES);
    if (room < HEADER_BYTES) {
      at += room;
      continue;
    }
    const end = at + HEADER_BYTES + bytes.readUInt16LE(at + LENGTH_AT);
    const kind = bytes.readUInt8(at + KIND_AT);
    const plausible = kind >= WHOLE && kind <= LAST && end <= at + room;
    if (!plausible || !hasChecksum(bytes.subarray(at, end), end - at)) {
      // A power cut can leave a file at its new length, with zeros in place of the unwritten data.
      const isUnwritten = (): boolean => at > 0 && bytes.subarray(at).every((byte) => byte === 0);
      if (!garbled && ((plausible && end > bytes.length) || isUnwritten())) cutShort = true;
      // LevelDB would give up on the rest of the block. Trying each byte finds the next record.
      garbled = true;
      fragments = undefined;
      at += 1;
      continue;
    }

    cutShort = false;
    if (kind === WHOLE || kind === FIRST) fragments = [];
    fragments?.push(bytes.subarray(at + HEADER_BYTES, end));
    if (kind === WHOLE || kind === LAST) {
      if (fragments !== undefined) records.push(Buffer.concat(fragments));
      fragments = undefined;
    }
    at = end;
  }
  return { records, garbled: garbled && !cutShort };
}

/** The bytes of a log file that holds only `record`. */
export function writeLog(record: Buffer): Buffer {
  const fragments: Buffer[] = [];
  const room = BLOCK_BYTES - HEADER_BYTES;
  for (let at = 0; at < record.length; at += room) {
    const content = record.subarray(at, at + room);
    const fragment = Buffer.concat([Buffer.alloc(HEADER_BYTES), content]);
    const ends = at + room >= record.length;
    fragment.writeUInt16LE(content.length, LENGTH_AT);
    if (at === 0) fragment[KIND_AT] = ends ? WHOLE : FIRST;
    else fragment[KIND_AT] = ends ? LAST : MIDDLE;
    fragment.writeUInt32LE(levelChecksum(fragment.subarray(KIND_AT)));
    fragments.push(fragment);
  }
  return Buffer.concat(fragments);
}

function hasChecksum(fragment: Buffer, length: number): boolean {
  if (fragment.length !== length) return false;
  return fragment.readUInt32LE() === levelChecksum(fragment.subarray(KIND_AT));
}
