import { constants, type ZlibOptions } from 'node:zlib';

/** The sample is this many slices, spread evenly over the bytes. */
const SLICES = 4;
const SLICE_BYTES = 1024;
/** Shorter repeats occur by chance in text made of digits, and save little. */
const REPEAT_BYTES = 8;
/** Searching for repeats takes most of deflate's time, and pays only above this share. */
const LEAST_REPEATED_SHARE = 0.12;
/** Of eight. A sample of random bytes measures about 7.95. */
const MOST_BITS_PER_BYTE = 7.5;

const HASH_BITS = 12;
const counts = new Uint16Array(256);
const seen = new Int32Array(2 ** HASH_BITS);

/** Text with repeats, such as JSON; bytes of which only some values are common; or neither. */
export type Redundancy = 'repeats' | 'skewed' | 'none';

/** Judges from a sample of at most 4 kB, so the cost does not depend on the length. */
export function redundancyOf(bytes: Uint8Array): Redundancy {
  counts.fill(0);
  seen.fill(0);
  const slices = bytes.length > SLICES * SLICE_BYTES ? SLICES : 1;
  const sliceBytes = slices === 1 ? bytes.length : SLICE_BYTES;
  let repeated = 0;
  for (let slice = 0; slice < slices; slice += 1) {
    const start = Math.floor((slice * (bytes.length - sliceBytes)) / (SLICES - 1));
    repeated += tally(bytes, start, start + sliceBytes);
  }
  const sampled = slices * sliceBytes;
  if (repeated > sampled * LEAST_REPEATED_SHARE) return 'repeats';
  return bitsPerByte(sampled) < MOST_BITS_PER_BYTE ? 'skewed' : 'none';
}

/** The options for raw deflate that suit `bytes`, or undefined if compressing would gain nothing. */
export function chooseCompression(bytes: Uint8Array): ZlibOptions | undefined {
  const redundancy = redundancyOf(bytes);
  if (redundancy === 'none') return undefined;
  return redundancy === 'repeats' ? { level: 1 } : { strategy: constants.Z_HUFFMAN_ONLY };
}

/** Adds a slice to the counts. Returns how many of its bytes end a run that has been seen before. */
function tally(bytes: Uint8Array, start: number, end: number): number {
  let repeated = 0;
  let hash = 0;
  for (let at = start; at < end; at += 1) {
    const byte = bytes[at] ?? 0;
    counts[byte] = (counts[byte] ?? 0) + 1;
    // A byte has been shifted out of the hash after REPEAT_BYTES steps.
    hash = (hash << (32 / REPEAT_BYTES)) ^ byte;
    const slot = Math.imul(hash, 0x9e3779b1) >>> (32 - HASH_BITS);
    if (seen[slot] === hash) repeated += 1;
    else seen[slot] = hash;
  }
  return repeated;
}

function bitsPerByte(sampled: number): number {
  let bits = 0;
  for (const count of counts) if (count > 0) bits -= (count / sampled) * Math.log2(count / sampled);
  return bits;
}
