import { deflateRawSync, type ZlibOptions } from 'node:zlib';
import type { Host } from '../host/host.ts';
import { encodeCbor } from '../message/cbor.ts';
import { chooseCompression } from '../message/compression.ts';
import { DeflateAllowance } from './deflate-allowance.ts';
import type { Change } from './engine.ts';
import { BODY_PREFIX } from './keys.ts';
import { BYTES, DEFLATED, recordChange, ZLIB_CHUNK_BYTES } from './record.ts';

/** Below this, deflate saves less than it costs to set up. */
const DEFLATE_FROM_BYTES = 2048;
/** This much of a commit is deflated on the event loop, which is quicker than handing it over. */
const INLINE_BYTES = 64 * 1024;
const LARGEST_CHUNK_BYTES = 256 * 1024;

interface Content {
  readonly key: string;
  readonly flags: number;
  readonly plain: Buffer;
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
      const content = value === undefined ? undefined : contentFor(key, value);
      if (content === undefined) changes.push([key, undefined]);
      else if (content.plain.length < DEFLATE_FROM_BYTES) changes.push(changeFor(content));
      else if ((inlineBytes += content.plain.length) > INLINE_BYTES) deferred.push(content);
      else changes.push(changeFor(content, this.deflateNow(content.plain)));
    }
    return deferred.length === 0 ? changes : this.complete(changes, deferred);
  }

  /** One at a time, since each holds a quarter of a megabyte, and a thread that a sync may need. */
  private async complete(changes: Change[], deferred: readonly Content[]): Promise<Change[]> {
    for (const content of deferred) {
      const options = this.compressionFor(content.plain);
      changes.push(changeFor(content, options && (await this.deflate(content.plain, options))));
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
    ? { key, flags: BYTES, plain: value }
    : { key, flags: 0, plain: encodeCbor(value) };
}

function changeFor({ key, flags, plain }: Content, deflated = plain): Change {
  return deflated.length < plain.length
    ? recordChange(key, flags | DEFLATED, deflated)
    : recordChange(key, flags, plain);
}
