import type { Entry, Span } from './entry.ts';

/** A table, or the logs: entries in order, all within the span. */
export interface Source extends Span {
  entries(from: Buffer): Iterator<Entry, unknown>;
}

/** The newest version of a key. */
export interface Merged extends Entry {
  /** Every source that has a version of the key. */
  readonly sources: readonly Source[];
}

interface Reading {
  readonly source: Source;
  readonly rest: Iterator<Entry, unknown>;
  entry: Entry | undefined;
}

/** Each key from `from` on, deleted keys included. A source is not read until its span is reached. */
export function* merge(all: readonly Source[], from: Buffer): Generator<Merged> {
  const waiting = all.filter(({ largest }) => largest.compare(from) >= 0);
  waiting.sort((a, b) => b.smallest.compare(a.smallest));
  let readings: Reading[] = [];

  for (;;) {
    const key = lowestKey(readings);
    const source = waiting.at(-1);
    if (source !== undefined && (key === undefined || source.smallest.compare(key) <= 0)) {
      waiting.pop();
      const rest = source.entries(from);
      readings.push({ source, rest, entry: next(rest) });
      continue;
    }
    if (key === undefined) return;
    yield takeVersions(readings, key);
    readings = readings.filter(({ entry }) => entry !== undefined);
  }
}

function lowestKey(readings: readonly Reading[]): Buffer | undefined {
  let lowest: Buffer | undefined;
  for (const { entry } of readings) {
    if (entry !== undefined && (lowest === undefined || entry.key.compare(lowest) < 0)) {
      lowest = entry.key;
    }
  }
  return lowest;
}

function takeVersions(readings: readonly Reading[], key: Buffer): Merged {
  let newest: Entry = { key, sequence: -1, value: undefined };
  const sources: Source[] = [];
  for (const reading of readings) {
    if (reading.entry?.key.equals(key) !== true) continue;
    sources.push(reading.source);
    if (reading.entry.sequence > newest.sequence) newest = reading.entry;
    while (reading.entry?.key.equals(key)) reading.entry = next(reading.rest);
  }
  return { ...newest, sources };
}

function next(entries: Iterator<Entry, unknown>): Entry | undefined {
  const result = entries.next();
  return result.done ? undefined : result.value;
}

/** A source over sorted entries in memory, or undefined if there are no entries. */
export function sourceOf(sorted: readonly Entry[]): Source | undefined {
  const [first, last] = [sorted[0], sorted.at(-1)];
  if (first === undefined || last === undefined) return undefined;
  return {
    smallest: first.key,
    largest: last.key,
    *entries(from) {
      for (let at = seek(sorted, from); at < sorted.length; at += 1) {
        const entry = sorted[at];
        if (entry !== undefined) yield entry;
      }
    },
  };
}

function seek(sorted: readonly Entry[], key: Buffer): number {
  let [low, high] = [0, sorted.length];
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (sorted[middle]?.key.compare(key) === -1) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** The newest version of one key, which may be its deletion. */
export function lookUp(sources: readonly Source[], text: string): Entry | undefined {
  const key = Buffer.from(text);
  const candidates = sources.filter(({ smallest }) => smallest.compare(key) <= 0);
  const [found] = merge(candidates, key);
  return found?.key.equals(key) ? found : undefined;
}
