import { closeSync, constants, openSync, writeSync } from 'node:fs';
import { join } from 'node:path';
import * as v from 'valibot';
import { writeSynced } from '../host/durable-files.ts';
import { bytesSchema } from '../message/headers.ts';
import type { Change } from './engine.ts';
import { readWhole } from './files/open-file.ts';
import { CHECKPOINT_KEY, COMMIT_KEY, IDENTITY_KEY } from './keys.ts';
import type { LoggedCommit } from './log/blocks.ts';
import { decodeRecord, encodeRecord, isIntact, numberIn } from './record.ts';

export const MARKER_FILE = 'WITNESS';

/** Copies of these records let a repair count the loss and keep the store's identity. */
const COPIED_KEYS = [IDENTITY_KEY, 'ledger'];
/** The file is created at full size, so that a write never needs space or changes its length. */
const FILE_BYTES = 4096;
const LENGTH_BYTES = 2;

const contentsSchema = v.object({
  /** The number of LevelDB's last batch. */
  commit: v.number(),
  /** From format 2: the numbers of the last commit, and of the last that LevelDB holds. */
  logged: v.optional(v.number(), 0),
  checkpoint: v.optional(v.number(), 0),
  records: v.array(v.tuple([v.string(), bytesSchema])),
});

/** How far the store had got, and copies of some records as of its last commit. */
export type MarkerContents = v.InferOutput<typeof contentsSchema>;

/** Returns undefined if the file is missing or damaged. */
export function readCommitMarker(path: string): MarkerContents | undefined {
  // A read that overlaps a running broker's write can be torn, so a bad read is tried once more.
  return parse(readWhole(path, MARKER_FILE)) ?? parse(readWhole(path, MARKER_FILE));
}

export async function createCommitMarker(path: string): Promise<void> {
  const content = Buffer.concat(
    [encode({ commit: 0, logged: 0, checkpoint: 0, records: [] })],
    FILE_BYTES,
  );
  await writeSynced(join(path, MARKER_FILE), content);
}

/**
 * Records the last commit's number outside the logs. Without it, a log that has lost synced commits
 * looks like a log that a power cut ended. The marker is written after each commit's sync and is
 * never synced itself, so it costs one write to the page cache, and may lag the log but never
 * leads.
 */
export class CommitMarker {
  logged: number;

  private readonly descriptor: number;
  private readonly records: Map<string, Buffer>;
  private commit: number;
  private checkpoint: number;
  private closed = false;

  constructor(path: string, get: (key: string) => Buffer | undefined) {
    const last = readCommitMarker(path);
    this.commit = numberIn(COMMIT_KEY, get(COMMIT_KEY));
    this.logged = last?.logged ?? 0;
    this.checkpoint = last?.checkpoint ?? 0;
    // If the store's record is damaged or missing, the marker keeps its copy from the last run.
    this.records = new Map(last?.records);
    for (const key of COPIED_KEYS) {
      const record = get(key);
      if (record !== undefined && isIntact(key, record)) this.records.set(key, record);
    }
    this.descriptor = openSync(join(path, MARKER_FILE), constants.O_WRONLY);
  }

  /** The record that LevelDB's next batch must put under {@link COMMIT_KEY}. */
  nextNumber(): Buffer {
    return encodeRecord(COMMIT_KEY, this.commit + 1);
  }

  batchSynced(changes: readonly Change[]): void {
    this.commit += 1;
    const record = changes.findLast(([key]) => key === CHECKPOINT_KEY)?.[1];
    if (record !== undefined) this.checkpoint = numberIn(CHECKPOINT_KEY, record);
    // The log may have gone on during a checkpoint, and then its records are the newer.
    if (this.checkpoint < this.logged) this.write([]);
    else this.logSynced({ number: this.checkpoint, changes });
  }

  logSynced({ number, changes }: LoggedCommit): void {
    this.logged = number;
    this.write(changes);
  }

  close(): void {
    if (!this.closed) closeSync(this.descriptor);
    this.closed = true;
  }

  private write(changes: readonly Change[]): void {
    for (const [key, value] of changes) {
      if (value !== undefined && COPIED_KEYS.includes(key)) this.records.set(key, value);
    }
    const { commit, logged, checkpoint } = this;
    const content = encode({ commit, logged, checkpoint, records: [...this.records] });
    writeSync(this.descriptor, content, 0, content.length, 0);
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
