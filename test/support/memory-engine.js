import { sizeOfChanges, wholeValue } from '../../src/store/engine.ts';

/** What outlives a store: rows in the byte order of their keys, as LevelDB keeps them. */
export class MemoryDisk {
  totalBytes = 2 ** 32;
  /** Taken by someone else's files. */
  foreignBytes = 0;
  usedBytes = 0;
  /** How many writes have reached it. */
  writes = 0;
  #rows = [];

  get(key) {
    const row = this.#rows[this.#indexFrom(key)];
    return row?.[0] === key ? Buffer.from(row[1]) : undefined;
  }

  keys(prefix = '') {
    return this.#rows.map(([key]) => key).filter((key) => key.startsWith(prefix));
  }

  read({ from, to }, maxRows) {
    const start = this.#indexFrom(from);
    const rows = this.#rows.slice(start, Math.min(this.#indexFrom(to), start + maxRows));
    return rows.map(([key, value]) => [key, Buffer.from(value)]);
  }

  write(changes) {
    this.writes += 1;
    for (const [key, value] of changes.map((change) => [change[0], wholeValue(change)])) {
      const index = this.#indexFrom(key);
      if (this.#rows[index]?.[0] === key)
        this.usedBytes -= this.#rows.splice(index, 1)[0][1].length;
      if (value === undefined) continue;
      this.#rows.splice(index, 0, [key, Buffer.from(value), Buffer.from(key)]);
      this.usedBytes += value.length;
    }
  }

  /** A backup, or a cloned card. */
  clone() {
    const copy = new MemoryDisk();
    copy.totalBytes = this.totalBytes;
    copy.write(this.#rows.map(([key, value]) => [key, value]));
    return copy;
  }

  #indexFrom(key) {
    const bytes = Buffer.from(key);
    let low = 0;
    let high = this.#rows.length;
    while (low < high) {
      const middle = (low + high) >>> 1;
      if (this.#rows[middle][2].compare(bytes) < 0) low = middle + 1;
      else high = middle;
    }
    return low;
  }
}

/**
 * An Engine on a {@link MemoryDisk}. Each read, write and compaction waits in `pending`, where the
 * test may `complete()` it or `fail(error)` it. A write can also `land()` first: it is then on the
 * disk, and reads see it, though the store has not been told. That is how one fails, or is cut off
 * by a crash, with either outcome. A read returns the rows as they were when it began.
 */
export class MemoryEngine {
  format = 2;
  pending = [];
  /** As the recovery log would have it: whole blocks for each write. */
  bytesWritten = 0;
  /** Set to make the blocking calls, `get` and `space`, throw it. */
  blockingError;
  #crashed = false;
  #closed = false;

  /** `onStart` is given each operation as it begins, for a scheduler to complete in its own time. */
  constructor(disk = new MemoryDisk(), { pageRows = 16, onStart = () => {} } = {}) {
    this.disk = disk;
    this.pageRows = pageRows;
    this.onStart = onStart;
  }

  get pendingWrite() {
    return this.pending.find(({ kind }) => kind === 'write');
  }

  get(key) {
    this.#checkUsable();
    return this.disk.get(key);
  }

  fetch(keys) {
    return this.begin('read', { result: keys.map((key) => this.disk.get(key)) });
  }

  read(range, maxRows = Infinity) {
    const result = this.disk.read(range, Math.min(maxRows, this.pageRows));
    return this.begin('read', { result });
  }

  write(changes) {
    this.bytesWritten += Math.ceil(sizeOfChanges(changes) / 4096) * 4096;
    const label = changes.map(([key]) => key).join();
    return this.begin('write', { changes, label, effect: () => this.disk.write(changes) });
  }

  compact() {
    return this.begin('compact', {});
  }

  space() {
    this.#checkUsable();
    const { totalBytes, usedBytes, foreignBytes } = this.disk;
    return { totalBytes, freeBytes: Math.max(0, totalBytes - usedBytes - foreignBytes) };
  }

  /** Like LevelDB, finishes what has begun. */
  async close() {
    this.#closed = true;
    for (const operation of this.pending) operation.complete();
  }

  /** Nothing in flight or begun later ever ends, and nothing more reaches the disk. */
  crash() {
    this.#crashed = true;
    this.pending = [];
  }

  get crashed() {
    return this.#crashed;
  }

  #checkUsable() {
    if (this.#closed) throw new Error('the engine is closed');
    if (this.blockingError !== undefined) throw this.blockingError;
  }

  /** Starts an operation, whose `effect` takes place when it lands. Files share this schedule. */
  begin(kind, { result, changes, label, effect }) {
    return new Promise((resolve, reject) => {
      if (this.#closed) throw new Error('the engine is closed');
      if (this.#crashed) return;

      const end = (settle) => {
        if (!this.pending.includes(operation)) return;
        this.pending = this.pending.filter((other) => other !== operation);
        settle();
      };
      const operation = {
        kind,
        changes,
        label,
        land: () => {
          if (this.pending.includes(operation)) effect?.();
          effect = undefined;
        },
        complete: () => {
          operation.land();
          end(() => resolve(result));
        },
        fail: (error = new Error(`the ${kind} failed`)) => end(() => reject(error)),
      };
      this.pending = [...this.pending, operation];
      this.onStart(operation);
    });
  }
}
