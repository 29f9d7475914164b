import * as v from 'valibot';
import { describeError } from '../host/errors.ts';

const MILLISECONDS: Record<string, number> = { ms: 1, s: 1e3, m: 60e3, h: 3600e3, d: 86_400e3 };

const BYTES: Record<string, number> = {
  b: 1,
  kb: 1e3,
  mb: 1e6,
  gb: 1e9,
  tb: 1e12,
  kib: 2 ** 10,
  mib: 2 ** 20,
  gib: 2 ** 30,
  tib: 2 ** 40,
};

function scaled(text: string, scaleOf: (unit: string) => number | undefined): number | undefined {
  const [, amount, unit = ''] = /^\s*(\d+(?:\.\d+)?)\s*([A-Za-z]+)\s*$/.exec(text) ?? [];
  const value = Math.round(Number(amount) * (scaleOf(unit) ?? NaN));
  return Number.isSafeInteger(value) ? value : undefined;
}

/** A bare number is refused: half of its readers would take it for seconds, and half not. */
export function parseDuration(input: unknown): number {
  const value = typeof input === 'string' ? scaled(input, (unit) => MILLISECONDS[unit]) : undefined;
  if (value !== undefined) return value;
  throw new Error('must be a time with its unit, such as "500ms", "30s", "5m", "12h" or "7d"');
}

function parseSize(input: unknown): number {
  if (typeof input === 'number' && Number.isSafeInteger(input) && input >= 0) return input;
  // A carrier's "Mb" is an eighth of what it would be read as here.
  if (typeof input === 'string' && /[KMGT]b\b/.test(input)) {
    throw new Error('is in bytes, not bits: write kB, MB or GB');
  }
  const value =
    typeof input === 'string' ? scaled(input, (unit) => BYTES[unit.toLowerCase()]) : undefined;
  if (value !== undefined) return value;
  throw new Error('must be a size, such as 4096, "64 kB", "500 MB" or "2 GiB"');
}

function parseRate(input: unknown): number {
  if (typeof input === 'string' && /B\s*\/\s*s\s*$/.test(input)) {
    return parseSize(input.replace(/\/\s*s\s*$/, ''));
  }
  throw new Error('must be in bytes a second, such as "10 kB/s" or "1.5 MB/s"');
}

/** Minutes after local midnight. It runs over midnight if `to` is the smaller. */
export interface TimeWindow {
  readonly from: number;
  readonly to: number;
}

function parseTimeWindow(input: unknown): TimeWindow {
  const time = String.raw`\s*([01]?\d|2[0-3]|24(?=:00)):([0-5]\d)\s*`;
  const match = typeof input === 'string' ? new RegExp(`^${time}[-–]${time}$`).exec(input) : null;
  if (match === null) throw new Error('must be two times of day, such as "02:00-04:30"');
  const minutesAt = (group: number): number => Number(match[group]) * 60 + Number(match[group + 1]);
  return { from: minutesAt(1), to: minutesAt(3) };
}

/** A schema from a function that throws what is wrong. */
export function parsedBy<Input, Output>(
  input: v.GenericSchema<unknown, Input>,
  parse: (input: Input) => Output,
): v.GenericSchema<unknown, Output> {
  return v.pipe(
    input,
    v.rawTransform(({ dataset, addIssue, NEVER }) => {
      try {
        return parse(dataset.value);
      } catch (error) {
        addIssue({ message: describeError(error) });
        return NEVER;
      }
    }),
  );
}

export const duration = parsedBy(v.unknown(), parseDuration);
export const size = parsedBy(v.unknown(), parseSize);
export const rate = parsedBy(v.unknown(), parseRate);
export const timeWindow = parsedBy(v.unknown(), parseTimeWindow);
