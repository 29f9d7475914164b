/** Keys from `from` up to but not including `to`, in the byte order of their UTF-8. */
export interface Range {
  readonly from: string;
  readonly to: string;
}

export type Row = readonly [key: string, value: Buffer];

/** A value to write, or undefined to delete the key. */
export type Change = readonly [key: string, value: Buffer | undefined];

export interface Space {
  readonly totalBytes: number;
  readonly freeBytes: number;
}

/** The key-value database under the store. */
export interface Engine {
  /** An estimate of what its writes have cost the device since it was opened, overheads included. */
  readonly bytesWritten: number;
  /** Blocks the event loop, so use it only for single small records. */
  get(key: string): Buffer | undefined;
  /** The first rows of a range, a few tens of kilobytes at most. Empty only if the range is empty. */
  read(range: Range): Promise<Row[]>;
  /** Atomic, and synced when it resolves. After a rejection the write may or may not have happened. */
  write(changes: readonly Change[]): Promise<void>;
  /** Gives the space of the range's deleted rows back to the file system. */
  compact(range: Range): Promise<void>;
  space(): Space;
  close(): Promise<void>;
}

/** Every key that starts with `prefix`, which ends in a slash. */
export function startingWith(prefix: string): Range {
  if (!prefix.endsWith('/')) throw new Error(`the key prefix ${prefix} lacks its slash`);
  return { from: prefix, to: `${prefix.slice(0, -1)}0` };
}

/** What ext4 writes to sync a file that has grown: a block of the file, and its own journal. */
export const APPEND_COST_BYTES = 18 * 1024;

export function sizeOfChanges(changes: Iterable<Change>): number {
  let bytes = 0;
  for (const [key, value] of changes) bytes += key.length + (value?.length ?? 0);
  return bytes;
}
