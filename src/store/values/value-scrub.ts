import { setImmediate as nextTick } from 'node:timers/promises';
import type { Change } from '../engine.ts';
import type { Entry } from '../files/entry.ts';
import type { OpenFile } from '../files/open-file.ts';
import type { Finding } from '../inspection.ts';
import { isWrittenOnce, USAGE_PREFIX } from '../keys.ts';
import { isIntact } from '../record.ts';
import {
  entriesIn,
  entrySize,
  type Pointer,
  pointerIn,
  pointerRecord,
  type Usage,
  usageChange,
  usageIn,
  valueFileName,
} from './layout.ts';

const ENTRIES_PER_TICK = 256;

/** The part of a scrub that follows every pointer, and checks the record at its end. */
export class ValueScrub {
  /** Pointers to delete because their records are lost, and pointers that have been found again. */
  readonly corrections = new Map<string, Buffer | undefined>();

  private readonly recorded = new Map<number, Usage>();
  private readonly liveBytes = new Map<number, number>();
  private readonly supersededBytes = new Map<number, number>();
  private readonly damaged = new Set<number>();

  constructor(private readonly files: ReadonlyMap<number, OpenFile>) {}

  get findings(): Finding[] {
    return [...this.damaged].map((file) => {
      return {
        file: valueFileName(file),
        problem: this.files.has(file) ? 'is damaged' : 'is missing',
      };
    });
  }

  get allFiles(): string[] {
    return [...this.files.keys()].map(valueFileName);
  }

  /** The names of the files that hold an intact record. */
  get filesInUse(): string[] {
    return [...this.liveBytes.keys()].map(valueFileName);
  }

  async examine(entries: Iterable<Entry>, onProgress: (records: number) => void): Promise<void> {
    let count = 0;
    for (const entry of entries) {
      const key = entry.key.toString();
      if (entry.value !== undefined) this.examineRecord(key, entry.value);
      if ((count += 1) % ENTRIES_PER_TICK > 0) continue;
      onProgress(count);
      await nextTick();
    }
    for (const file of this.liveBytes.keys()) {
      const isShort = (this.files.get(file)?.size ?? 0) < (this.recorded.get(file)?.size ?? 0);
      if (isShort) this.damaged.add(file);
    }
  }

  /** Notes a pointer that LevelDB still holds and counts, but that the recovery log has ended. */
  superseded(key: string, record: Buffer | undefined): void {
    const pointer = pointerIn(key, record);
    if (pointer !== undefined) addTo(this.supersededBytes, key, pointer);
  }

  /**
   * One damaged block of LevelDB can hold the pointers to a great many messages. The files whose
   * counts show a loss are searched for segments and bodies that `isMissed` says LevelDB lacks.
   */
  async findLostPointers(isMissed: (key: string) => boolean): Promise<void> {
    for (const [file, open] of this.files) {
      const { size = 0, liveBytes = 0 } = this.recorded.get(file) ?? {};
      const counted = (this.liveBytes.get(file) ?? 0) + (this.supersededBytes.get(file) ?? 0);
      if (open.size <= size && counted === liveBytes) continue;
      for (const { key, record, offset } of entriesIn(open.read())) {
        const isFound = this.corrections.get(key) !== undefined;
        if (!isWrittenOnce(key) || isFound || !isMissed(key) || !isIntact(key, record)) continue;
        const pointer = { file, offset, length: record.length };
        this.corrections.set(key, pointerRecord(key, pointer));
        addTo(this.liveBytes, key, pointer);
      }
      await nextTick();
    }
  }

  /** The record itself, for a record that may be a pointer. */
  resolve(key: string, record: Buffer): Buffer {
    const pointer = pointerIn(key, record);
    return (pointer && this.follow(pointer)) ?? record;
  }

  /** Replaces the records of the files' usage with what was found. */
  *usageChanges(): Generator<Change> {
    for (const file of new Set([...this.recorded.keys(), ...this.liveBytes.keys()])) {
      const [size, liveBytes] = [this.files.get(file)?.size ?? 0, this.liveBytes.get(file)];
      yield usageChange(file, liveBytes === undefined ? undefined : { size, liveBytes });
    }
  }

  private examineRecord(key: string, record: Buffer): void {
    if (key.startsWith(USAGE_PREFIX)) this.recorded.set(...usageIn(key, record));
    const pointer = pointerIn(key, record);
    if (pointer === undefined) return;
    const found = this.follow(pointer);
    if (found !== undefined && isIntact(key, found)) {
      addTo(this.liveBytes, key, pointer);
    } else {
      this.damaged.add(pointer.file);
      this.corrections.set(key, undefined);
    }
  }

  private follow({ file, offset, length }: Pointer): Buffer | undefined {
    return this.files.get(file)?.read(offset, length);
  }
}

function addTo(bytesByFile: Map<number, number>, key: string, { file, length }: Pointer): void {
  bytesByFile.set(file, (bytesByFile.get(file) ?? 0) + entrySize(key, length));
}
