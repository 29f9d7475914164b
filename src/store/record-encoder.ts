import { deflateRawSync, type ZlibOptions } from 'node:zlib';
import type { Host } from '../host/host.ts';
import { encodeCbor } from '../message/cbor.ts';
import { chooseCompression } from '../message/compression.ts';
import type { Change } from './engine.ts';
import { BODY_PREFIX } from './keys.ts';
import { BYTES, DEFLATED, makeRecord, ZLIB_CHUNK_BYTES } from './record.ts';

/** Below this, deflate saves less than it costs to set up. */
const DEFLATE_FROM_BYTES = 2048;
/** This much of a commit is deflated on the event loop, which is quicker than handing it over. */
const INLINE_BYTES = 64 * 1024;
const LARGEST_CHUNK_BYTES = 256 * 1024;
/**
 * What arrives faster than this is stored as it is. No SD card keeps up such a rate, and a disk
 * that does is quicker to write to than deflate is to compress.
 */
const DEFLATE_BYTES_PER_MS = 40_000;
const DEFLATE_BURST_BYTES = 8 * 1024 * 1024;

interface Content {
  readonly key: string;
  readonly flags: number;
  readonly plain: Buffer;
}

/** A record that is to be deflated on another thread, and its place among the changes. */
interface Deferred extends Content {
  readonly index: number;
  readonly options: ZlibOptions;
}

/** Makes a commit's records, and compresses those that gain by it. */
export class RecordEncoder {
  private allowanceBytes = DEFLATE_BURST_BYTES;
  private allowanceAt: number;

  constructor(private readonly host: Pick<Host, 'clock' | 'zlib'>) {
    this.allowanceAt = host.clock.monotonic();
  }

  /** The values are read before this returns, so they may change while the rest is deflated. */
  encode(values: ReadonlyMap<string, unknown>): Change[] | Promise<Change[]> {
    const changes: Change[] = [];
    const deferred: Deferred[] = [];
    let inlineBytes = 0;
    for (const [key, value] of values) {
      const content = value === undefined ? undefined : contentFor(key, value);
      const options = content && this.compressionFor(content.plain);
      if (content === undefined || options === undefined) {
        changes.push([key, content && recordOf(content)]);
      } else if (inlineBytes + content.plain.length <= INLINE_BYTES) {
        inlineBytes += content.plain.length;
        const deflated = deflateRawSync(content.plain, { ...options, chunkSize: ZLIB_CHUNK_BYTES });
        changes.push([key, recordOf(content, deflated)]);
      } else {
        deferred.push({ ...content, options, index: changes.length });
        changes.push([key, undefined]);
      }
    }
    return deferred.length === 0 ? changes : this.complete(changes, deferred);
  }

  /** One at a time, since each holds a quarter of a megabyte, and a thread that a sync may need. */
  private async complete(changes: Change[], deferred: readonly Deferred[]): Promise<Change[]> {
    for (const content of deferred) {
      const { key, plain, options, index } = content;
      const chunkSize = Math.min(plain.length >>> 1, LARGEST_CHUNK_BYTES);
      const deflated = await this.host.zlib.deflate(plain, { ...options, chunkSize });
      changes[index] = [key, recordOf(content, deflated)];
    }
    return changes;
  }

  private compressionFor(plain: Buffer): ZlibOptions | undefined {
    if (plain.length < DEFLATE_FROM_BYTES) return undefined;
    const now = this.host.clock.monotonic();
    const earned = (now - this.allowanceAt) * DEFLATE_BYTES_PER_MS;
    this.allowanceBytes = Math.min(this.allowanceBytes + earned, DEFLATE_BURST_BYTES);
    this.allowanceAt = now;
    if (this.allowanceBytes <= 0) return undefined;

    const options = chooseCompression(plain);
    if (options !== undefined) this.allowanceBytes -= plain.length;
    return options;
  }
}

function contentFor(key: string, value: unknown): Content {
  return key.startsWith(BODY_PREFIX) && Buffer.isBuffer(value)
    ? { key, flags: BYTES, plain: value }
    : { key, flags: 0, plain: encodeCbor(value) };
}

function recordOf({ key, flags, plain }: Content, deflated = plain): Buffer {
  return deflated.length < plain.length
    ? makeRecord(key, flags | DEFLATED, deflated)
    : makeRecord(key, flags, plain);
}
