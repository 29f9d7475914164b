/**
 * Reads CBOR (RFC 8949) from an untrusted publisher as plain data. cbor-x acts on tags, building
 * regular expressions and cycles, and has no depth limit; here a tag is only ever skipped.
 */

import { MAX_PAYLOAD_DEPTH } from './limits.ts';

const MAJOR = { unsigned: 0, negative: 1, bytes: 2, text: 3, array: 4, map: 5, tag: 6, simple: 7 };
const SIMPLE = { false: 20, true: 21, half: 25, single: 26, double: 27 };
const INDEFINITE = 31;
const BREAK = 0xff;

/** The one item in `body`, with a Map for each map; null if it is malformed or nests too deeply. */
export function readCbor(body: Buffer): unknown {
  try {
    return new CborReader(body).whole();
  } catch (error) {
    // Buffer's methods also throw RangeError on reading past the end.
    if (error instanceof RangeError) return null;
    throw error;
  }
}

/** Keys are held as text because V8 hashes numbers predictably: a sender could make all collide. */
export function mapKey(key: string | number): string {
  return `${typeof key} ${key}`;
}

function halfPrecision(bits: number): number {
  const sign = bits & 0x8000 ? -1 : 1;
  const exponent = (bits >> 10) & 0x1f;
  const fraction = bits & 0x3ff;
  if (exponent === 0) return sign * fraction * 2 ** -24;
  if (exponent === 0x1f) return fraction === 0 ? sign * Infinity : NaN;
  return sign * (0x400 + fraction) * 2 ** (exponent - 25);
}

class CborReader {
  readonly #body: Buffer;
  #offset = 0;

  constructor(body: Buffer) {
    this.#body = body;
  }

  whole(): unknown {
    const item = this.#item(0);
    return this.#offset === this.#body.length ? item : null;
  }

  /** `depth` counts the arrays, maps and tags around the item. */
  #item(depth: number): unknown {
    const head = this.#body.readUInt8(this.#skip(1));
    const major = head >> 5;
    const info = head & 0x1f;

    if (major === MAJOR.unsigned) return this.#argument(info);
    if (major === MAJOR.negative) return -1 - this.#argument(info);
    if (major === MAJOR.bytes) return this.#string(major, info);
    if (major === MAJOR.text) return this.#string(major, info).toString();
    if (major === MAJOR.simple) return this.#simple(info);

    if (depth === MAX_PAYLOAD_DEPTH) throw new RangeError('nested too deeply');
    if (major === MAJOR.array) return this.#array(info, depth + 1);
    if (major === MAJOR.map) return this.#map(info, depth + 1);
    this.#argument(info);
    return this.#item(depth + 1);
  }

  #array(info: number, depth: number): unknown[] {
    const items: unknown[] = [];
    this.#repeat(info, () => items.push(this.#item(depth)));
    return items;
  }

  #map(info: number, depth: number): Map<string, unknown> {
    const entries = new Map<string, unknown>();
    this.#repeat(info, () => {
      const key = this.#item(depth);
      const value = this.#item(depth);
      if (typeof key === 'string' || typeof key === 'number') entries.set(mapKey(key), value);
    });
    return entries;
  }

  #string(major: number, info: number): Buffer {
    if (info !== INDEFINITE) return this.#chunk(info);

    const chunks: Buffer[] = [];
    this.#repeat(info, () => {
      const head = this.#body.readUInt8(this.#skip(1));
      if (head >> 5 !== major) throw new RangeError('a chunk of the wrong type');
      chunks.push(this.#chunk(head & 0x1f));
    });
    return Buffer.concat(chunks);
  }

  #chunk(info: number): Buffer {
    const start = this.#skip(this.#argument(info));
    return this.#body.subarray(start, this.#offset);
  }

  #simple(info: number): number | boolean | null {
    if (info === SIMPLE.false || info === SIMPLE.true) return info === SIMPLE.true;
    if (info === SIMPLE.half) return halfPrecision(this.#argument(info));
    if (info === SIMPLE.single) return this.#body.readFloatBE(this.#skip(4));
    if (info === SIMPLE.double) return this.#body.readDoubleBE(this.#skip(8));
    this.#argument(info);
    return null;
  }

  /** Each item takes at least a byte, so a false count runs off the body and allocates nothing. */
  #repeat(info: number, read: () => void): void {
    if (info === INDEFINITE) {
      while (this.#body[this.#offset] !== BREAK) read();
      this.#skip(1);
    } else {
      for (let left = this.#argument(info); left > 0; left -= 1) read();
    }
  }

  /** The number in an item's head: `info` itself, or the 1, 2, 4 or 8 bytes that it announces. */
  #argument(info: number): number {
    if (info < 24) return info;
    if (info > 27) throw new RangeError('a reserved length');
    const size = 1 << (info - 24);
    const start = this.#skip(size);
    if (size === 8) return Number(this.#body.readBigUInt64BE(start));
    return this.#body.readUIntBE(start, size);
  }

  /** Moves past `length` bytes and returns where they start. */
  #skip(length: number): number {
    const start = this.#offset;
    if (length > this.#body.length - start) throw new RangeError('truncated');
    this.#offset += length;
    return start;
  }
}
