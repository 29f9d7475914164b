/** Keys from `from` up to but not including `to`, in the byte order of their UTF-8. */
export interface Range {
  readonly from: string;
  readonly to: string;
}

export type Row = readonly [key: string, value: Buffer];

/** A value to write, or undefined to delete the key. A long value goes on in `rest`, uncopied. */
export type Change = readonly [key: string, value: Buffer | undefined, rest?: Buffer];

export interface Space {
  readonly totalBytes: number;
  readonly freeBytes: number;
}

/** An ordered key-value database. */
export interface Database {
  /** An estimate of what its writes have cost the device since it was opened, overheads included. */
  readonly bytesWritten: number;
  /** Blocks the event loop, so use it only for single small records. */
  get(key: string): Buffer | undefined;
  /** The values of these keys, read without blocking. */
  fetch(keys: readonly string[]): Promise<(Buffer | undefined)[]>;
  /** The first rows of a range, about {@link PAGE_BYTES} at most. Empty only if the range is empty. */
  read(range: Range, maxRows?: number): Promise<Row[]>;
  /**
   * Atomic, and synced when it resolves. Only one write may be in flight. After a rejection the
   * write may or may not have happened, and no other may follow.
   */
  write(changes: readonly Change[]): Promise<void>;
  /**
   * Gives the space of the range's deleted rows back to the file system. With no range, it gives
   * back only what is cheap to: the value files that are no longer needed.
   */
  compact(range?: Range): Promise<void>;
  space(): Space;
  close(): Promise<void>;
}

/** The database under a store. */
export interface Engine extends Database {
  /** The store format that its files are in. Nothing may be written that this format lacks. */
  readonly format: number;
  /** Settles with the error of a write that was made in the background, if one fails. */
  readonly failed?: Promise<unknown>;
}

export const PAGE_ROWS = 512;
export const PAGE_BYTES = 32 * 1024;

/** What ext4 writes to sync a file that has grown: a block of the file, and its own journal. */
export const APPEND_COST_BYTES = 18 * 1024;

/** Every key that starts with `prefix`, which ends in a slash. */
export function startingWith(prefix: string): Range {
  if (!prefix.endsWith('/')) throw new Error(`the key prefix ${prefix} lacks its slash`);
  return { from: prefix, to: `${prefix.slice(0, -1)}0` };
}

/** The rows of a range, a page at a time. */
export async function* pagesOf(
  database: Pick<Database, 'read'>,
  { from, to }: Range,
): AsyncGenerator<Row[]> {
  for (;;) {
    const rows = await database.read({ from, to });
    const last = rows.at(-1);
    if (last === undefined) return;
    yield rows;
    from = `${last[0]}\0`;
  }
}

/** As many of the first `items` as fill a page. */
export function firstPage<Item>(items: Iterable<Item>, sizeOf: (item: Item) => number): Item[] {
  const page: Item[] = [];
  let bytes = 0;
  for (const item of items) {
    page.push(item);
    bytes += sizeOf(item);
    if (bytes >= PAGE_BYTES) break;
  }
  return page;
}

export function wholeValue([, value, rest]: Change): Buffer | undefined {
  return value && rest ? Buffer.concat([value, rest]) : value;
}

export function lengthOfValue([, value, rest]: Change): number {
  return (value?.length ?? 0) + (rest?.length ?? 0);
}

export function sizeOfChange(change: Change): number {
  return change[0].length + lengthOfValue(change);
}

export function sizeOfChanges(changes: readonly Change[]): number {
  return changes.reduce((bytes, change) => bytes + sizeOfChange(change), 0);
}
