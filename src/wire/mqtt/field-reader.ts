import { isUtf8 } from 'node:buffer';
import { malformed } from './mqtt-error.ts';
import {
  DIGIT_BITS,
  DIGIT_MASK,
  MAX_DIGITS,
  MORE_FOLLOWS,
  variableIntegerSize,
} from './variable-integer.ts';

/**
 * Reads MQTT's data types (section 1.5) from a range of bytes, and never past its end.
 * Each method takes the name of the field, for the error. Nothing that it returns is a view of
 * shared bytes.
 */
export class FieldReader {
  constructor(
    private readonly bytes: Buffer,
    private offset: number,
    private readonly end: number,
    /** Whether `bytes` may hold more than this packet. */
    private readonly isShared = true,
  ) {}

  get remaining(): number {
    return this.end - this.offset;
  }

  byte(field: string): number {
    return this.bytes.readUInt8(this.advance(1, field));
  }

  uint16(field: string): number {
    return this.bytes.readUInt16BE(this.advance(2, field));
  }

  uint32(field: string): number {
    return this.bytes.readUInt32BE(this.advance(4, field));
  }

  variableInteger(field: string): number {
    let value = 0;
    for (let digits = 1; digits <= MAX_DIGITS; digits += 1) {
      const byte = this.byte(field);
      value |= (byte & DIGIT_MASK) << (DIGIT_BITS * (digits - 1));
      if (byte & MORE_FOLLOWS) continue;
      // [MQTT-1.5.5-1]
      if (digits > variableIntegerSize(value))
        throw malformed(`${field} is not in its shortest form`);
      return value;
    }
    throw malformed(`${field} is longer than ${MAX_DIGITS} bytes`);
  }

  string(field: string): string {
    const start = this.advance(this.uint16(field), field);
    const text = this.bytes.toString('utf8', start, this.offset);
    // [MQTT-1.5.4-1] Decoding turns bad bytes into U+FFFD, so other text needs no second look.
    if (text.includes('\ufffd') && !isUtf8(this.bytes.subarray(start, this.offset))) {
      throw malformed(`${field} is not valid UTF-8`);
    }
    // [MQTT-1.5.4-2]
    if (text.includes('\0')) throw malformed(`${field} contains a NUL character`);
    return text;
  }

  /** Allocated outside Node's pool: a will may be kept for months, and would pin 8 KiB of it. */
  binary(field: string): Buffer {
    const length = this.uint16(field);
    const start = this.advance(length, field);
    const copy = Buffer.allocUnsafeSlow(length);
    this.bytes.copy(copy, 0, start, this.offset);
    return copy;
  }

  /** All that is left. A copy comes from Node's pool, since most payloads are soon stored and gone. */
  payload(): Buffer {
    const { bytes, offset, end, remaining } = this;
    this.offset = end;
    if (!this.isShared && 2 * remaining >= bytes.length) return bytes.subarray(offset, end);
    const copy = Buffer.allocUnsafe(remaining);
    bytes.copy(copy, 0, offset, end);
    return copy;
  }

  /** A reader of the next `length` bytes, which this one then skips. */
  section(length: number, field: string): FieldReader {
    const start = this.advance(length, field);
    return new FieldReader(this.bytes, start, this.offset);
  }

  private advance(length: number, field: string): number {
    if (length > this.remaining) throw malformed(`${field} is cut short`);
    const start = this.offset;
    this.offset += length;
    return start;
  }
}
