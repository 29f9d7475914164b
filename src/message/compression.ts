/** Judges from a sample whether bytes are worth compressing, at a cost that their length does not affect. */

import { constants, type ZlibOptions } from 'node:zlib';

/** A sample is slices of this size, spread over the bytes. */
const SLICE_BYTES = 256;
const QUICK_SLICES = 16;
const THOROUGH_SLICES = 64;
/** Multiples of this never fall into step with records of any one length. */
const GOLDEN_RATIO = 0.618034;

/** Shorter repeats occur by chance in text made of digits, and save little. */
const REPEAT_BYTES = 8;
/** Searching for repeats takes most of deflate's time, and pays only above this share. */
const LEAST_REPEATED_SHARE = 0.12;
/** Of eight. Above this, coding the common values in fewer bits saves under a sixteenth. */
const MOST_BITS_PER_BYTE = 7.5;
/** Above this, it saves under a hundredth. */
const RANDOM_BITS_PER_BYTE = 7.92;
/** A slice of random bytes has 162 different values, give or take 5. */
const FEWEST_RANDOM_VALUES = 135;

/** How far back deflate looks. */
const WINDOW_BYTES = 32 * 1024;
const PROBE_BYTES = 32;
/** Bytes with fewer bits than this are slow to search, and shrink well without it. */
const LEAST_PROBED_BITS = 4.5;
/** One slice in this many is looked for in the window before it. */
const SLICES_PER_PROBE = 4;

const HASH_BITS = 12;
const counts = new Uint16Array(256);
/** For each byte value, the number of the last slice that had it. */
const lastSlices = new Uint8Array(256);
const seen = new Int32Array(2 ** HASH_BITS);

/** Text with repeats, such as JSON; bytes of which only some values are common; or neither. */
export type Redundancy = 'repeats' | 'skewed' | 'none';

interface Sample {
  /** The share of its bytes that end a run which it has had before. */
  readonly repeatedShare: number;
  readonly bitsPerByte: number;
  /** How many slices have too few different values to be random. */
  readonly narrowSlices: number;
}

/** A quick judgement, from at most 4 kB. It passes over a gain of a few percent. */
export function redundancyOf(bytes: Uint8Array): Redundancy {
  const starts = sliceStarts(bytes.length, QUICK_SLICES);
  const { repeatedShare, bitsPerByte } = sample(bytes, starts);
  if (repeatedShare > LEAST_REPEATED_SHARE) return 'repeats';
  if (bitsPerByte > LEAST_PROBED_BITS && hasDistantRepeats(bytes, starts)) return 'repeats';
  return bitsPerByte < MOST_BITS_PER_BYTE ? 'skewed' : 'none';
}

/** Fast options for raw deflate that suit `bytes`, or undefined if compressing would gain little. */
export function chooseCompression(bytes: Uint8Array): ZlibOptions | undefined {
  const redundancy = redundancyOf(bytes);
  if (redundancy === 'none') return undefined;
  return redundancy === 'repeats' ? { level: 1 } : { strategy: constants.Z_HUFFMAN_ONLY };
}

/** A stricter judgement, from at most 16 kB, for a link on which every byte is paid for. */
export function isIncompressible(bytes: Uint8Array): boolean {
  const starts = sliceStarts(bytes.length, THOROUGH_SLICES);
  const { repeatedShare, bitsPerByte, narrowSlices } = sample(bytes, starts);
  // A compressed file usually begins with a plain header, which is too short to matter.
  const looksRandom =
    narrowSlices <= 1 &&
    repeatedShare <= 1 / THOROUGH_SLICES &&
    bitsPerByte >= RANDOM_BITS_PER_BYTE;
  return looksRandom && !hasDistantRepeats(bytes, starts);
}

/** Divides the bytes into equal parts, and places a slice somewhere in each. */
function sliceStarts(length: number, mostSlices: number): number[] {
  const slices = Math.min(mostSlices, Math.ceil(length / SLICE_BYTES));
  const partBytes = Math.max(SLICE_BYTES, length / slices);
  const starts: number[] = [];
  for (let slice = 0; slice < slices; slice += 1) {
    const offset = ((slice * GOLDEN_RATIO) % 1) * (partBytes - SLICE_BYTES);
    starts.push(Math.floor(slice * partBytes + offset));
  }
  return starts;
}

function sample(bytes: Uint8Array, starts: readonly number[]): Sample {
  counts.fill(0);
  lastSlices.fill(0);
  seen.fill(0);
  let sampled = 0;
  let repeated = 0;
  let narrowSlices = 0;
  let slice = 0;
  for (const start of starts) {
    const end = Math.min(bytes.length, start + SLICE_BYTES);
    let values = 0;
    let hash = 0;
    slice += 1;
    for (let at = start; at < end; at += 1) {
      const byte = bytes[at] ?? 0;
      counts[byte] = (counts[byte] ?? 0) + 1;
      values += Number(lastSlices[byte] !== slice);
      lastSlices[byte] = slice;
      // A byte has been shifted out of the hash after REPEAT_BYTES steps.
      hash = (hash << (32 / REPEAT_BYTES)) ^ byte;
      const slot = Math.imul(hash, 0x9e3779b1) >>> (32 - HASH_BITS);
      if (seen[slot] === hash) repeated += 1;
      else seen[slot] = hash;
    }
    sampled += end - start;
    if (values < FEWEST_RANDOM_VALUES) narrowSlices += 1;
  }
  if (sampled === 0) return { repeatedShare: 0, bitsPerByte: 8, narrowSlices };
  return { repeatedShare: repeated / sampled, bitsPerByte: entropyOfCounts(sampled), narrowSlices };
}

/** A small sample looks more skewed than its source. The Miller-Madow term makes up for that. */
function entropyOfCounts(sampled: number): number {
  let bits = 0;
  let values = 0;
  for (const count of counts) {
    if (count === 0) continue;
    bits -= (count / sampled) * Math.log2(count / sampled);
    values += 1;
  }
  return bits + (values - 1) / (2 * sampled * Math.LN2);
}

/** Slices seldom meet the same place in two copies of a payload, so copies are searched for. */
function hasDistantRepeats(bytes: Uint8Array, starts: readonly number[]): boolean {
  const buffer = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
  return starts.some((start, slice) => {
    const isProbed = slice % SLICES_PER_PROBE === SLICES_PER_PROBE - 1;
    if (!isProbed || start + PROBE_BYTES > buffer.length) return false;
    const window = buffer.subarray(Math.max(0, start - WINDOW_BYTES), start);
    return window.includes(buffer.subarray(start, start + PROBE_BYTES));
  });
}
