import { ByteReader, MalformedError, unlessMalformed } from './byte-reader.ts';
import {
  compareEntries,
  type Entry,
  holdsIntactRecord,
  type Span,
  withoutTrailer,
  withTrailer,
} from './entry.ts';
import type { OpenFile } from './open-file.ts';
import {
  entriesIn,
  type Extent,
  findBlocks,
  pairsIn,
  passesChecksum,
  readBlock,
  readExtent,
} from './table-block.ts';

const FOOTER_BYTES = 48;
const MAGIC = Buffer.from('57fb808b247547db', 'hex');

interface Block extends Extent {
  /** No key in the block is above this. */
  readonly limit: Buffer;
}

/** The result of reading a whole table. */
interface Examination {
  readonly intact: boolean;
  /** The keys of the first and last intact entries, with trailers. Absent if none is intact. */
  readonly span: Span | undefined;
  readonly lastSequence: number;
}

/** One of LevelDB's sorted tables, read with every check that LevelDB leaves out. */
export class TableFile {
  private blocks: Block[] | undefined;

  constructor(readonly file: OpenFile) {}

  /** Whether the file is as LevelDB wrote it. This decodes no entries, and so is quick. */
  passesChecksums(): boolean {
    const layout = this.readLayout();
    if (layout === undefined) return false;
    const filters = unlessMalformed(() => this.listedIn(layout.filters));
    if (filters === undefined) return false;
    return [...layout.blocks, ...filters].every((extent) =>
      passesChecksum(readBlock(this.file, extent)),
    );
  }

  /** Also finds damage that a compaction has copied here under a fresh checksum. */
  examine(): Examination {
    let intact = this.passesChecksums();
    let first: Entry | undefined;
    let last: Entry | undefined;
    let lastSequence = 0;
    for (const entry of this.entries(Buffer.alloc(0), () => (intact = false))) {
      first ??= entry;
      last = entry;
      lastSequence = Math.max(lastSequence, entry.sequence);
    }
    const span = first && last && { smallest: withTrailer(first), largest: withTrailer(last) };
    return { intact, span, lastSequence };
  }

  /** The intact entries from `from` on, in order. */
  *entries(from: Buffer, onDamage?: () => void): Generator<Entry> {
    this.blocks ??= this.readLayout()?.blocks ?? this.searchForBlocks();
    let previous: Entry | undefined;
    for (const extent of this.blocks) {
      if (extent.limit.compare(from) < 0) continue;
      const block = readBlock(this.file, extent);
      const { entries, whole } = entriesIn(block);
      // A record has its own checksum. A deletion has none, and if mangled might hit another key.
      const hasBadRecord = entries.some((entry) => entry.value && !holdsIntactRecord(entry));
      const sound = whole && !hasBadRecord && passesChecksum(block);
      if (!sound) onDamage?.();

      for (const entry of sound ? entries : entries.filter(holdsIntactRecord)) {
        if (previous !== undefined && compareEntries(previous, entry) >= 0) {
          onDamage?.();
          continue;
        }
        previous = entry;
        if (entry.key.compare(from) >= 0) yield entry;
      }
    }
    // Readers go through a store in order, so dropping the index here keeps few indexes in memory.
    this.blocks = undefined;
  }

  private readLayout(): { blocks: Block[]; filters: Extent } | undefined {
    const footer = this.file.read(Math.max(0, this.file.size - FOOTER_BYTES));
    if (!footer.subarray(-MAGIC.length).equals(MAGIC)) return undefined;
    return unlessMalformed(() => {
      const reader = new ByteReader(footer);
      const filters = readExtent(reader);
      return { filters, blocks: this.listedIn(readExtent(reader)) };
    });
  }

  /** The blocks that an index lists. @throws MalformedError */
  private listedIn(index: Extent): Block[] {
    const block = readBlock(this.file, index);
    if (!passesChecksum(block)) throw new MalformedError('an index fails its checksum');
    return Array.from(pairsIn(block), ([key, value]) => {
      return { ...readExtent(new ByteReader(value)), limit: withoutTrailer(key) };
    });
  }

  private searchForBlocks(): Block[] {
    return findBlocks(this.file.read()).flatMap((extent) => {
      const { entries, whole } = entriesIn(readBlock(this.file, extent));
      const limit = entries.at(-1)?.key;
      return whole && limit !== undefined ? [{ ...extent, limit }] : [];
    });
  }
}
