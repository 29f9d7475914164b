import { Encoder } from 'cbor-x/index-no-eval';

/** cbor-x documents `useBuffer`, but leaves it out of its types. */
class Codec extends Encoder {
  declare useBuffer: (buffer: Buffer) => void;
}

/** Plain CBOR only: none of cbor-x's extensions appear in the output. */
const codec = new Codec({ useRecords: false, variableMapSize: true, tagUint8Array: false });

const MAX_DEPTH = 16;
const MAX_ITEMS = 250_000;

const BYTES = 2;
const TEXT = 3;
const ARRAY = 4;
const MAP = 5;
const TAG = 6;

/** Left to itself, cbor-x uses up one long-lived buffer after another, which only a full collection frees. */
const scratch = Buffer.allocUnsafeSlow(128 * 1024);

export function encodeCbor(value: unknown): Buffer {
  return keepCbor(borrowCbor(value));
}

/** The bytes last only until the next value is encoded, unless they are given to {@link keepCbor}. */
export function borrowCbor(value: unknown): Buffer {
  codec.useBuffer(scratch);
  return codec.encode(value);
}

export function keepCbor(bytes: Buffer): Buffer {
  return bytes.buffer === scratch.buffer ? Buffer.from(bytes) : bytes;
}

/** Decodes bytes that this broker wrote and has checksummed. Byte strings are views of `bytes`. */
export function decodeCbor(bytes: Buffer): unknown {
  return codec.decode(bytes);
}

/**
 * For bytes from a peer. cbor-x turns tags into regular expressions and cycles, and recurses as
 * deep as it is asked to, so the structure is walked first and anything but plain data refused.
 */
export function decodeForeignCbor(bytes: Buffer): unknown {
  const unread = [1];
  let at = 0;
  let items = 0;

  for (let left = unread.pop(); left !== undefined; left = unread.pop()) {
    for (; left > 0; left -= 1) {
      const initial = bytes[at++];
      if (initial === undefined) throw new Error('the CBOR ends early');
      if (++items > MAX_ITEMS) throw new Error(`the CBOR has more than ${MAX_ITEMS} items`);

      const type = initial >> 5;
      let argument = initial & 0x1f;
      if (type === TAG || argument > 27) throw new Error('the CBOR has a tag or an open length');
      if (argument >= 24) {
        const end = at + 2 ** (argument - 24);
        for (argument = 0; at < end; at += 1) argument = argument * 256 + (bytes[at] ?? 0);
      }

      if (type === BYTES || type === TEXT) {
        at += argument;
      } else if (type === ARRAY || type === MAP) {
        if (unread.push(left - 1) > MAX_DEPTH) throw new Error('the CBOR is nested too deeply');
        left = (type === MAP ? 2 * argument : argument) + 1;
      }
    }
  }
  if (at !== bytes.length) throw new Error('the CBOR is not as long as its frame');
  return decodeCbor(bytes);
}
