/**
 * A commit in the recovery log is a run of blocks. Each block has its own header and checksum, so a
 * torn or stale block is known for what it is, and no message body can pose as the start of one.
 */

import * as v from 'valibot';
import { borrowCbor, decodeCbor } from '../../message/cbor.ts';
import { bytesSchema } from '../../message/headers.ts';
import { crc32 } from '../checksum.ts';
import { type Change, wholeValue } from '../engine.ts';

export const BLOCK_BYTES = 4096;

/** The checksum, the commit's number, the block's index, the count of blocks, and its length. */
const NUMBER_AT = 4;
const NUMBER_BYTES = 6;
const INDEX_AT = 10;
const COUNT_AT = 12;
const LENGTH_AT = 14;
const HEADER_BYTES = 16;
const ROOM_BYTES = BLOCK_BYTES - HEADER_BYTES;

const changesSchema = v.array(v.tuple([v.string(), v.optional(bytesSchema)]));

interface Block {
  readonly number: number;
  readonly index: number;
  readonly count: number;
  readonly content: Buffer;
}

export interface LoggedCommit {
  readonly number: number;
  readonly changes: readonly Change[];
}

export interface Replay {
  /** The whole commits that follow the checkpoint, in order. */
  readonly commits: readonly LoggedCommit[];
  /** The number of the last of them, or of the checkpoint. */
  readonly last: number;
  /** How many commits that are known to have been synced are not among them. */
  readonly lost: number;
}

/** Writes a commit's blocks at the start of `space`, and returns them. Undefined if they overflow it. */
export function layOut({ number, changes }: LoggedCommit, space: Buffer): Buffer | undefined {
  const content = borrowCbor(changes.map((change) => [change[0], wholeValue(change)]));
  const count = Math.ceil(content.length / ROOM_BYTES);
  if (count * BLOCK_BYTES > space.length) return undefined;

  for (let index = 0; index < count; index += 1) {
    const block = space.subarray(index * BLOCK_BYTES, (index + 1) * BLOCK_BYTES);
    const start = index * ROOM_BYTES;
    const length = content.copy(block, HEADER_BYTES, start, start + ROOM_BYTES);
    block.fill(0, HEADER_BYTES + length);
    block.writeUIntBE(number, NUMBER_AT, NUMBER_BYTES);
    block.writeUInt16BE(index, INDEX_AT);
    block.writeUInt16BE(count, COUNT_AT);
    block.writeUInt16BE(length, LENGTH_AT);
    block.writeUInt32BE(crc32(block.subarray(NUMBER_AT, HEADER_BYTES + length)));
  }
  return space.subarray(0, count * BLOCK_BYTES);
}

/**
 * Finds the commits after `checkpoint`, up to `upTo`. A commit begins only when the one before it
 * has been synced, so any block of a later commit proves that a missing one was damaged, not torn.
 * So does `synced`, a number that is known from elsewhere to have been reached.
 */
export function replay(
  log: readonly Buffer[],
  { checkpoint, synced, upTo = Infinity }: { checkpoint: number; synced: number; upTo?: number },
): Replay {
  const byNumber = new Map<number, Block[]>();
  for (const block of intactBlocks(log)) {
    if (block.number <= checkpoint || block.number > upTo) continue;
    byNumber.set(block.number, [...(byNumber.get(block.number) ?? []), block]);
  }

  const commits: LoggedCommit[] = [];
  for (const [number, blocks] of [...byNumber].sort(([a], [b]) => a - b)) {
    synced = Math.max(synced, number - 1);
    if (!blocks.every(({ index, count }, at) => index === at && count === blocks.length)) continue;
    const content = Buffer.concat(blocks.map((block) => block.content));
    commits.push({ number, changes: v.parse(changesSchema, decodeCbor(content)) });
  }
  const last = commits.at(-1)?.number ?? checkpoint;
  return { commits, last, lost: Math.max(synced, last) - checkpoint - commits.length };
}

export function describeLost(commits: number): string {
  return `lacks ${commits} synced ${commits === 1 ? 'commit' : 'commits'}`;
}

function* intactBlocks(log: readonly Buffer[]): Generator<Block> {
  for (const block of log) {
    const used = block.subarray(0, HEADER_BYTES + block.readUInt16BE(LENGTH_AT));
    if (block.readUInt32BE() !== crc32(used.subarray(NUMBER_AT))) continue;
    yield {
      number: block.readUIntBE(NUMBER_AT, NUMBER_BYTES),
      index: block.readUInt16BE(INDEX_AT),
      count: block.readUInt16BE(COUNT_AT),
      content: used.subarray(HEADER_BYTES),
    };
  }
}
