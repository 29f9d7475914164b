/** A double. It is boxed because 7.0 and 7 divide differently, and JavaScript cannot tell them apart. */
export class Approximate {
  constructor(readonly value: number) {}
}

/** A signed 64-bit integer. It is a `number` whenever that is safe, so `===` compares values. */
export type Exact = number | bigint;

export type Numeric = Exact | Approximate;

/** What an expression yields. NULL and the truth value "unknown" are both `null`, as in SQL. */
export type Value = Numeric | string | boolean | Buffer | null;

/** `integer` as an exact number, or NULL if it needs more than 64 bits. */
export function exact(integer: bigint): Exact | null {
  const narrowed = Number(integer);
  if (Number.isSafeInteger(narrowed)) return narrowed;
  return BigInt.asIntN(64, integer) === integer ? integer : null;
}

export function isExact(value: Value): value is Exact {
  return typeof value === 'number' || typeof value === 'bigint';
}

/** The nearest JavaScript number, or nothing if `value` is not numeric. */
export function toNumber(value: Value): number | undefined {
  if (typeof value === 'number') return value;
  if (value instanceof Approximate) return value.value;
  return typeof value === 'bigint' ? Number(value) : undefined;
}

const DECIMAL = /^[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?$/i;
const WHOLE_AND_NEAR_64_BITS = /^[+-]?\d{16,19}$/;

/** Reads a number as a sensor prints it. `Number` alone would also take '', '0x10' and 'Infinity'. */
export function readDecimal(text: string): number | undefined {
  return DECIMAL.test(text) ? Number(text) : undefined;
}

/** NUMBER(x). Approximate, so that '21' and '21.0' divide alike, unless that would lose digits. */
export function numberFrom(value: Value): Numeric | null {
  if (isExact(value) || value instanceof Approximate) return value;
  if (typeof value !== 'string') return null;

  const text = value.trim();
  const number = readDecimal(text);
  if (number === undefined) return null;
  if (!Number.isSafeInteger(number) && WHOLE_AND_NEAR_64_BITS.test(text)) {
    return exact(BigInt(text)) ?? new Approximate(number);
  }
  return new Approximate(number);
}
