import type { ComparisonOperator } from './expression.ts';
import { isExact, toNumber, type Value } from './value.ts';

type Comparison = (left: Value, right: Value) => boolean;

/** Negative, zero or positive. NaN, which fails every ordering, unless both are numbers. */
function order(left: Value, right: Value): number {
  if (typeof left === 'number' && typeof right === 'number') return left - right;
  if (isExact(left) && isExact(right)) return Number(BigInt(left) - BigInt(right));

  const a = toNumber(left) ?? NaN;
  const b = toNumber(right) ?? NaN;
  // Subtracting an infinity from itself gives NaN.
  return a === b ? 0 : a - b;
}

/** Whether two values are of one type and equal. Exact and approximate numbers are one type. */
export function equal(left: Value, right: Value): boolean {
  if (typeof left === 'string' || typeof left === 'boolean' || left === null) return left === right;
  if (Buffer.isBuffer(left)) return Buffer.isBuffer(right) && left.equals(right);
  return order(left, right) === 0;
}

function alike(left: Value, right: Value): boolean {
  if (toNumber(left) !== undefined) return toNumber(right) !== undefined;
  if (Buffer.isBuffer(left)) return Buffer.isBuffer(right);
  return typeof left === typeof right;
}

/** The operands must not be NULL. Every comparison of unlike types is false, including `<>`. */
export const COMPARISONS: Readonly<Record<ComparisonOperator, Comparison>> = {
  '=': equal,
  '<>': (left, right) => alike(left, right) && !equal(left, right),
  '<': (left, right) => order(left, right) < 0,
  '<=': (left, right) => order(left, right) <= 0,
  '>': (left, right) => order(left, right) > 0,
  '>=': (left, right) => order(left, right) >= 0,
};
