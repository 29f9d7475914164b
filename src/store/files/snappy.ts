import { ByteReader, MalformedError } from './byte-reader.ts';

const LITERAL = 0;
const NEAR_COPY = 1;
const COPY = 2;
/** From this value up, a literal's tag gives the size of its length field and not the length. */
const LONG_LITERAL = 60;
/** Snappy's best case is three bytes that stand for 64. */
const GREATEST_RATIO = 22;

/** Undoes the Snappy compression of one table block. @throws MalformedError */
export function uncompress(compressed: Buffer): Buffer {
  const input = new ByteReader(compressed);
  const size = input.varint();
  if (size > compressed.length * GREATEST_RATIO) throw new MalformedError('a block is too long');

  const output = Buffer.alloc(size);
  let at = 0;
  while (!input.done) {
    const tag = input.byte();
    const kind = tag & 3;
    const field = tag >> 2;
    if (kind === LITERAL) {
      const length = 1 + (field < LONG_LITERAL ? field : input.fixed(field - LONG_LITERAL + 1));
      if (at + length > size) throw new MalformedError('a literal overruns its block');
      output.set(input.take(length), at);
      at += length;
      continue;
    }

    const end = at + (kind === NEAR_COPY ? 4 + (field & 7) : 1 + field);
    const distance =
      kind === NEAR_COPY ? (field >> 3) * 256 + input.byte() : input.fixed(kind === COPY ? 2 : 4);
    if (distance === 0 || distance > at || end > size) {
      throw new MalformedError('a copy reaches outside its block');
    }
    // A byte at a time, since a copy may overlap itself.
    for (; at < end; at += 1) output[at] = output[at - distance] ?? 0;
  }
  if (at !== size) throw new MalformedError('a block is shorter than it says');
  return output;
}
