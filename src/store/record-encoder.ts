import { deflateRawSync, type ZlibOptions } from 'node:zlib';
import type { Host } from '../host/host.ts';
import { borrowCbor, keepCbor } from '../message/cbor.ts';
import { chooseCompression } from '../message/compression.ts';
import { DeflateAllowance } from './deflate-allowance.ts';
import type { Change } from './engine.ts';
import { BODY_PREFIX } from './keys.ts';
import { BYTES, DEFLATED, headerFor, makeRecord, ZLIB_CHUNK_BYTES } from './record.ts';

/** Below this, deflate saves less than it costs to set up. */
const DEFLATE_FROM_BYTES = 2048;
/** This much of a commit is deflated on the event loop, which is quicker than handing it over. */
const INLINE_BYTES = 64 * 1024;
const LARGEST_CHUNK_BYTES = 256 * 1024;

interface Content {
  readonly key: string;
  readonly flags: number;
  readonly bytes: Buffer;
}

/** Makes a commit's records, and compresses those that gain by it. */
export class RecordEncoder {
  readonly allowance: DeflateAllowance;

  constructor(private readonly host: Pick<Host, 'clock' | 'zlib'>) {
    this.allowance = new DeflateAllowance(host.clock);
  }

  /** The values are read before this returns, so they may change while the rest is deflated. */
  encode(values: ReadonlyMap<string, unknown>): Change[] | Promise<Change[]> {
    const changes: Change[] = [];
    const deferred: Content[] = [];
    let inlineBytes = 0;
    for (const [key, value] of values) {
      if (value === undefined) {
        changes.push([key, undefined]);
        continue;
      }
      const content = contentFor(key, value);
      const { length } = content.bytes;
      const isShort = length < DEFLATE_FROM_BYTES;
      if (isShort || (inlineBytes += length) <= INLINE_BYTES) {
        const { flags, bytes } = isShort
          ? content
          : shorterOf(content, this.deflateNow(content.bytes));
        changes.push([key, makeRecord(key, flags, bytes)]);
      } else {
        deferred.push({ ...content, bytes: keepCbor(content.bytes) });
      }
    }
    return deferred.length === 0 ? changes : this.complete(changes, deferred);
  }

  /** One at a time, since each holds a quarter of a megabyte, and a thread that a sync may need. */
  private async complete(changes: Change[], deferred: readonly Content[]): Promise<Change[]> {
    for (const content of deferred) {
      const options = this.compressionFor(content.bytes);
      const deflated = options && (await this.deflate(content.bytes, options));
      const { key, flags, bytes } = shorterOf(content, deflated);
      changes.push([key, headerFor(key, flags, bytes), bytes]);
    }
    return changes;
  }

  private deflateNow(plain: Buffer): Buffer | undefined {
    const options = this.compressionFor(plain);
    if (options === undefined) return undefined;
    const startedAt = this.host.clock.monotonic();
    const deflated = deflateRawSync(plain, { ...options, chunkSize: ZLIB_CHUNK_BYTES });
    this.allowance.deflated(plain.length, startedAt);
    return deflated;
  }

  private async deflate(plain: Buffer, options: ZlibOptions): Promise<Buffer> {
    const startedAt = this.host.clock.monotonic();
    const chunkSize = Math.min(plain.length >>> 1, LARGEST_CHUNK_BYTES);
    const deflated = await this.host.zlib.deflate(plain, { ...options, chunkSize });
    this.allowance.deflated(plain.length, startedAt);
    return deflated;
  }

  private compressionFor(plain: Buffer): ZlibOptions | undefined {
    return this.allowance.permitsMore ? chooseCompression(plain) : undefined;
  }
}

function contentFor(key: string, value: unknown): Content {
  return key.startsWith(BODY_PREFIX) && Buffer.isBuffer(value)
    ? { key, flags: BYTES, bytes: value }
    : { key, flags: 0, bytes: borrowCbor(value) };
}

function shorterOf(content: Content, deflated = content.bytes): Content {
  if (deflated.length >= content.bytes.length) return content;
  return { key: content.key, flags: content.flags | DEFLATED, bytes: deflated };
}
