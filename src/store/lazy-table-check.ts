import { type Span, withoutTrailer } from './files/entry.ts';
import type { ListedTable } from './files/manifest.ts';
import { OpenFile } from './files/open-file.ts';
import { fileName } from './files/snapshot.ts';
import { TableFile } from './files/table-file.ts';
import { StoreDamagedError } from './store-error.ts';

/**
 * LevelDB can silently skip a damaged part of a table, and a reader would conclude that the
 * messages are gone. Checking every table at start-up would take longer with a backlog, so each
 * table is checked when a read first reaches it, before the result of that read is used.
 */
export class LazyTableCheck {
  private unchecked: (Span & { name: string })[];

  constructor(
    private readonly path: string,
    tables: readonly ListedTable[],
  ) {
    this.unchecked = tables.map(({ number, smallest, largest }) => ({
      name: fileName(number, 'ldb'),
      smallest: withoutTrailer(smallest),
      largest: withoutTrailer(largest),
    }));
  }

  /** @throws StoreDamagedError if a table that may hold keys from `first` to `last` is damaged */
  check(first: string, last: string): void {
    if (this.unchecked.length === 0) return;
    const [from, to] = [Buffer.from(first), Buffer.from(last)];
    this.unchecked = this.unchecked.filter(({ name, smallest, largest }) => {
      if (largest.compare(from) < 0 || smallest.compare(to) > 0) return true;
      this.checkFile(name);
      return false;
    });
  }

  private checkFile(name: string): void {
    // A compaction may have deleted the table since the store was opened.
    const file = OpenFile.open(this.path, name);
    if (file === undefined) return;
    try {
      if (!new TableFile(file).passesChecksums()) {
        throw new StoreDamagedError(`${name} fails its checksums`);
      }
    } finally {
      file.close();
    }
  }
}
