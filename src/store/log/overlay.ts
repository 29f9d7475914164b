import { type Change, firstPage, type Range, type Row, sizeOfChange } from '../engine.ts';
import { compareKeys } from '../keys.ts';

type Changes = Map<string, Buffer | undefined>;

/** The changes that the database does not yet hold. The size of the recovery log bounds them. */
export class Overlay {
  private recent: Changes = new Map();
  /** Those that a checkpoint is writing. */
  private saving: Changes = new Map();

  apply(changes: readonly Change[]): void {
    for (const [key, value] of changes) this.recent.set(key, value);
  }

  has(key: string): boolean {
    return this.recent.has(key) || this.saving.has(key);
  }

  get(key: string): Buffer | undefined {
    return this.recent.has(key) ? this.recent.get(key) : this.saving.get(key);
  }

  /** The changes in a range, deletions included. */
  within({ from, to }: Range): Changes {
    const found: Changes = new Map();
    for (const changes of [this.saving, this.recent]) {
      for (const key of changes.keys()) {
        if (compareKeys(key, from) < 0 || compareKeys(key, to) >= 0) continue;
        found.set(key, changes.get(key));
      }
    }
    return found;
  }

  /** The changes for a checkpoint. They stay readable until it has ended. */
  beginCheckpoint(): Change[] {
    [this.saving, this.recent] = [this.recent, new Map<string, Buffer | undefined>()];
    return [...this.saving];
  }

  endCheckpoint(): void {
    this.saving = new Map();
  }
}

/** A page of the database as `changes` leave it. An empty page stands for the rest of the range. */
export function changedPage(rows: Row[], changes: Changes): Row[] {
  if (changes.size === 0) return rows;
  const last = rows.at(-1)?.[0];
  const page = rows.filter(([key]) => !changes.has(key));
  for (const [key, value] of changes) {
    const isOnPage = last === undefined || compareKeys(key, last) <= 0;
    if (value !== undefined && isOnPage) page.push([key, value]);
  }
  page.sort(([a], [b]) => compareKeys(a, b));
  return firstPage(page, sizeOfChange);
}
