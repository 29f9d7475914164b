import {
  type Change,
  firstPage,
  type Range,
  type Row,
  sizeOfChange,
  wholeValue,
} from '../engine.ts';
import { compareKeys } from '../keys.ts';

type Changes = Map<string, Change>;

/** The changes that the database does not yet hold. The size of the recovery log bounds them. */
export class Overlay {
  private recent: Changes = new Map();
  /** Those that a checkpoint is writing. */
  private saving: Changes = new Map();

  apply(changes: readonly Change[]): void {
    for (const change of changes) this.recent.set(change[0], change);
  }

  has(key: string): boolean {
    return this.recent.has(key) || this.saving.has(key);
  }

  get(key: string): Buffer | undefined {
    const change = this.recent.get(key) ?? this.saving.get(key);
    return change && wholeValue(change);
  }

  /** The changes in a range, deletions included. */
  within({ from, to }: Range): Changes {
    const found: Changes = new Map();
    for (const changes of [this.saving, this.recent]) {
      for (const [key, change] of changes) {
        if (compareKeys(key, from) < 0 || compareKeys(key, to) >= 0) continue;
        found.set(key, change);
      }
    }
    return found;
  }

  /** The changes for a checkpoint. They stay readable until it has ended. */
  beginCheckpoint(): Change[] {
    [this.saving, this.recent] = [this.recent, new Map<string, Change>()];
    return [...this.saving.values()];
  }

  endCheckpoint(): void {
    this.saving = new Map();
  }
}

/** A page of the database as `changes` leave it. An empty page stands for the rest of the range. */
export function changedPage(rows: Row[], changes: Changes): Row[] {
  if (changes.size === 0) return rows;
  const last = rows.at(-1)?.[0];
  const merged: Change[] = rows.filter(([key]) => !changes.has(key));
  for (const [key, change] of changes) {
    const isOnPage = last === undefined || compareKeys(key, last) <= 0;
    if (change[1] !== undefined && isOnPage) merged.push(change);
  }
  merged.sort(([a], [b]) => compareKeys(a, b));
  return firstPage(merged, sizeOfChange).flatMap((change): Row[] => {
    const value = wholeValue(change);
    return value === undefined ? [] : [[change[0], value]];
  });
}
