const LONGEST_VARINT_BYTES = 10;

/** Thrown for bytes that do not follow the file's format. */
export class MalformedError extends Error {
  override readonly name = 'MalformedError';
}

/** The result of `parse`, or undefined if it meets malformed bytes. */
export function unlessMalformed<Result>(parse: () => Result): Result | undefined {
  try {
    return parse();
  } catch (error) {
    if (error instanceof MalformedError) return undefined;
    throw error;
  }
}

/** Reads LevelDB's little-endian fields, and never past the end. */
export class ByteReader {
  private at = 0;

  constructor(private readonly bytes: Buffer) {}

  get done(): boolean {
    return this.at >= this.bytes.length;
  }

  byte(): number {
    const byte = this.bytes[this.at++];
    if (byte === undefined) throw new MalformedError('a field runs past the end');
    return byte;
  }

  /** Exact up to 2^53, which no size or sequence number reaches. */
  fixed(length: number): number {
    let value = 0;
    for (let index = 0; index < length; index += 1) value += this.byte() * 256 ** index;
    return value;
  }

  varint(): number {
    let value = 0;
    for (let index = 0; index < LONGEST_VARINT_BYTES; index += 1) {
      const byte = this.byte();
      value += (byte & 0x7f) * 128 ** index;
      if (byte < 0x80) return value;
    }
    throw new MalformedError('a number has no end');
  }

  take(length: number): Buffer {
    if (this.at + length > this.bytes.length) throw new MalformedError('a field runs past the end');
    this.at += length;
    return this.bytes.subarray(this.at - length, this.at);
  }

  /** Reads a varint length, and then that many bytes. */
  counted(): Buffer {
    return this.take(this.varint());
  }
}
