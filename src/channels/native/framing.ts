import { deflateRawSync, inflateRawSync, type ZlibOptions } from 'node:zlib';
import { errorCode } from '../../host/errors.ts';
import type { Zlib } from '../../host/host.ts';
import { lengthOf } from '../../host/paced-writer.ts';
import { decodeForeignCbor, encodeCbor } from '../../message/cbor.ts';
import { ChunkQueue } from '../../wire/chunk-queue.ts';
import { BATCH, type Frame, parseFrame } from './frames.ts';
import { History } from './history.ts';

/** Each end sends this first, so that anything else on the port is known at once for what it is. */
const MAGIC = Buffer.from('HFST');
const MAX_HEADER_BYTES = 5;
/** Until the ends have been introduced. */
const FIRST_FRAME_BYTES = 64 * 1024;

/** The event loop inflates a frame of up to this size, as long as it stays within the next. */
const QUICK_DEFLATED_BYTES = 64 * 1024;
const QUICK_INFLATED_BYTES = 256 * 1024;
/** One read from the socket can hold hundreds of frames. The event loop inflates this much of them. */
const QUICK_BYTES_PER_READ = 1024 * 1024;

/**
 * A frame's header is a base-128 number: twice its length, plus one if it is deflated.
 * What the methods return must be written in the order in which it was returned.
 */
export class FrameEncoder {
  /** Only batches are ever compressed, so a password is never mixed with other text. */
  compress = false;
  private readonly history = new History();
  private started = false;

  /** What to deflate the next batch against. */
  get dictionary(): Buffer | undefined {
    return this.history.dictionary;
  }

  /** Does all the work at once, however large the frame. */
  encode(frame: Frame): Buffer {
    const plain = encodeCbor(frame);
    if (!this.compress || frame[0] !== BATCH) return Buffer.concat(this.plain([plain]));
    const deflated = deflateRawSync(plain, { dictionary: this.dictionary });
    return Buffer.concat(this.shorterOf([plain], deflated));
  }

  /** The frame for this CBOR, in pieces. */
  plain(cbor: readonly Buffer[]): Buffer[] {
    return [this.header(2 * lengthOf(cbor)), ...cbor];
  }

  /** The same, but with `deflated` in place of the CBOR if that saves anything. */
  shorterOf(cbor: readonly Buffer[], deflated: Buffer): Buffer[] {
    if (deflated.length >= lengthOf(cbor)) return this.plain(cbor);
    for (const piece of cbor) this.history.add(piece);
    return [this.header(2 * deflated.length + 1), deflated];
  }

  private header(value: number): Buffer {
    const header: number[] = this.started ? [] : [...MAGIC];
    this.started = true;
    let rest = value;
    for (; rest >= 0x80; rest = Math.floor(rest / 0x80)) header.push(0x80 | (rest % 0x80));
    return Buffer.from([...header, rest]);
  }
}

/** After any method has thrown or rejected, the connection is of no more use. */
export class FrameDecoder {
  /** Before and after inflating. */
  maxFrameBytes = FIRST_FRAME_BYTES;
  private readonly history = new History();
  private readonly unread = new ChunkQueue();
  private started = false;
  private inflatedSinceRead = 0;

  push(chunk: Buffer): void {
    this.unread.push(chunk);
    this.inflatedSinceRead = 0;
  }

  /** The next whole frame, if there is one, however long it takes to inflate. */
  next(): Frame | undefined {
    const next = this.nextQuickly();
    if (!Buffer.isBuffer(next)) return next;
    const plain = this.inflateWithin(next, this.maxFrameBytes);
    if (plain === undefined) throw this.tooLarge();
    return this.read(plain);
  }

  /**
   * The next whole frame, if there is one. For a frame that would take long to inflate, it returns
   * the deflated bytes. The caller must have `inflate` finish with those before it asks for more.
   */
  nextQuickly(): Frame | Buffer | undefined {
    const header = this.takeHeader();
    if (header === undefined) {
      this.unread.compact();
      return undefined;
    }
    const content = this.unread.take(Math.floor(header / 2));
    if (header % 2 === 0) return parseFrame(decodeForeignCbor(content));

    const isQuick =
      content.length <= QUICK_DEFLATED_BYTES && this.inflatedSinceRead < QUICK_BYTES_PER_READ;
    const plain = isQuick ? this.inflateWithin(content, QUICK_INFLATED_BYTES) : undefined;
    if (plain === undefined) return content;
    this.inflatedSinceRead += plain.length;
    return this.read(plain);
  }

  async inflate(content: Buffer, zlib: Zlib): Promise<Frame> {
    const options = this.optionsFor(content, this.maxFrameBytes);
    const plain = await zlib.inflate(content, options).catch((cause: unknown) => {
      throw isOverLimit(cause) ? this.tooLarge() : damaged(cause);
    });
    this.inflatedSinceRead = 0;
    return this.read(plain);
  }

  /** Takes the next header only once all of its frame has arrived. */
  private takeHeader(): number | undefined {
    if (!this.started && !this.readMagic()) return undefined;
    let header = 0;
    for (let digit = 0; digit < MAX_HEADER_BYTES; digit += 1) {
      const byte = this.unread.at(digit);
      if (byte === undefined) return undefined;
      header += (byte & 0x7f) * 0x80 ** digit;
      if (byte >= 0x80) continue;

      const length = Math.floor(header / 2);
      if (length > this.maxFrameBytes) {
        throw new Error(`a frame has ${length} bytes; the limit is ${this.maxFrameBytes}`);
      }
      if (this.unread.length < digit + 1 + length) return undefined;
      this.unread.skip(digit + 1);
      return header;
    }
    throw new Error('a frame has an endless header');
  }

  private readMagic(): boolean {
    if (MAGIC.some((byte, index) => (this.unread.at(index) ?? byte) !== byte)) {
      throw new Error('the other end is not a Holdfast channel; check the port, and hf or hfs');
    }
    this.started = this.unread.length >= MAGIC.length;
    if (this.started) this.unread.skip(MAGIC.length);
    return this.started;
  }

  /** Gives up, and returns nothing, as soon as it has made more than `mostBytes`. */
  private inflateWithin(content: Buffer, mostBytes: number): Buffer | undefined {
    try {
      return inflateRawSync(content, this.optionsFor(content, mostBytes));
    } catch (cause) {
      if (!isOverLimit(cause)) throw damaged(cause);
      if (mostBytes >= this.maxFrameBytes) throw this.tooLarge();
      return undefined;
    }
  }

  private optionsFor(content: Buffer, mostBytes: number): ZlibOptions {
    return {
      dictionary: this.history.dictionary,
      maxOutputLength: Math.min(mostBytes, this.maxFrameBytes),
      // Small frames must not each hold on to zlib's usual 16 kB for as long as their bodies live.
      chunkSize: Math.min(Math.max(1024, content.length * 8), 128 * 1024),
    };
  }

  private read(inflated: Buffer): Frame {
    this.history.add(inflated);
    return parseFrame(decodeForeignCbor(inflated));
  }

  private tooLarge(): Error {
    return new Error(`a frame inflates to more than ${this.maxFrameBytes} bytes`);
  }
}

function isOverLimit(error: unknown): boolean {
  return errorCode(error) === 'ERR_BUFFER_TOO_LARGE';
}

function damaged(cause: unknown): Error {
  return new Error('a frame does not inflate', { cause });
}
