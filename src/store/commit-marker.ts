import { closeSync, constants, openSync, writeSync } from 'node:fs';
import { join } from 'node:path';
import * as v from 'valibot';
import { writeSynced } from '../host/durable-files.ts';
import { bytesSchema } from '../message/headers.ts';
import type { Change } from './engine.ts';
import { readWhole } from './files/open-file.ts';
import { decodeRecord, encodeRecord, isIntact } from './record.ts';

export const MARKER_FILE = 'WITNESS';
/** Every commit writes its own number under this key. */
export const COMMIT_KEY = 'commit';

/** Copies of these records let a repair count the loss and keep the store's identity. */
const COPIED_KEYS = ['identity', 'ledger'];
/** The file is created at full size, so that a write never needs space or changes its length. */
const FILE_BYTES = 4096;
const LENGTH_BYTES = 2;

const contentsSchema = v.object({
  commit: v.number(),
  records: v.array(v.tuple([v.string(), bytesSchema])),
});

/** The number of a synced commit, and copies of some records as of that commit. */
export type MarkerContents = v.InferOutput<typeof contentsSchema>;

export function commitNumberIn(record: Buffer | undefined): number {
  return record !== undefined && isIntact(COMMIT_KEY, record) ? Number(decodeRecord(record)) : 0;
}

/** Returns undefined if the file is missing or damaged. */
export function readCommitMarker(path: string): MarkerContents | undefined {
  // A read that overlaps a running broker's write can be torn, so a bad read is tried once more.
  return parse(readWhole(path, MARKER_FILE)) ?? parse(readWhole(path, MARKER_FILE));
}

export async function createCommitMarker(path: string): Promise<void> {
  const content = Buffer.concat([encode({ commit: 0, records: [] })], FILE_BYTES);
  await writeSynced(join(path, MARKER_FILE), content);
}

/**
 * Records the last commit's number outside LevelDB. Without it, a log that has lost synced commits
 * looks like a log that a power cut ended. The marker is written after each commit's sync and is
 * never synced itself, so it costs one write to the page cache, and may lag the log but never
 * leads.
 */
export class CommitMarker {
  private readonly descriptor: number;
  private readonly records: Map<string, Buffer>;
  private commit: number;
  private closed = false;

  constructor(path: string, get: (key: string) => Buffer | undefined) {
    this.commit = commitNumberIn(get(COMMIT_KEY));
    // If the store's record is damaged or missing, the marker keeps its copy from the last run.
    this.records = new Map(readCommitMarker(path)?.records);
    for (const key of COPIED_KEYS) {
      const record = get(key);
      if (record !== undefined && isIntact(key, record)) this.records.set(key, record);
    }
    this.descriptor = openSync(join(path, MARKER_FILE), constants.O_WRONLY);
  }

  /** The record that the next commit must put under {@link COMMIT_KEY}. */
  nextNumber(): Buffer {
    return encodeRecord(COMMIT_KEY, this.commit + 1);
  }

  synced(changes: readonly Change[]): void {
    this.commit += 1;
    for (const [key, value] of changes) {
      if (value !== undefined && COPIED_KEYS.includes(key)) this.records.set(key, value);
    }
    const content = encode({ commit: this.commit, records: [...this.records] });
    writeSync(this.descriptor, content, 0, content.length, 0);
  }

  close(): void {
    if (!this.closed) closeSync(this.descriptor);
    this.closed = true;
  }
}

function encode(contents: MarkerContents): Buffer {
  const record = encodeRecord(MARKER_FILE, contents);
  const content = Buffer.allocUnsafe(LENGTH_BYTES + record.length);
  content.writeUInt16BE(record.length);
  content.set(record, LENGTH_BYTES);
  return content;
}

function parse(content: Buffer | undefined): MarkerContents | undefined {
  if (content === undefined || content.length < FILE_BYTES) return undefined;
  const record = content.subarray(LENGTH_BYTES, LENGTH_BYTES + content.readUInt16BE());
  if (!isIntact(MARKER_FILE, record)) return undefined;
  return v.parse(contentsSchema, decodeRecord(record));
}
