import type { ArithmeticOperator } from './expression.ts';
import { Approximate, exact, isExact, toNumber, type Value } from './value.ts';

type Operation = (left: Value, right: Value) => Value;

function operation(
  onDoubles: (a: number, b: number) => number,
  onLongs: (a: bigint, b: bigint) => bigint,
): Operation {
  return (left, right) => {
    if (typeof left === 'number' && typeof right === 'number') {
      // Doubles give the true answer whenever it is a safe integer. Adding 0 turns -0 into 0.
      const result = Math.trunc(onDoubles(left, right)) + 0;
      if (Number.isSafeInteger(result)) return result;
    }
    if (isExact(left) && isExact(right)) return exact(onLongs(BigInt(left), BigInt(right)));

    const a = toNumber(left);
    const b = toNumber(right);
    return a === undefined || b === undefined ? null : new Approximate(onDoubles(a, b));
  };
}

const divide = operation(
  (a, b) => a / b,
  (a, b) => a / b,
);

/** An operation yields NULL for a non-numeric operand, and for an exact result beyond 64 bits. */
export const ARITHMETIC: Readonly<Record<ArithmeticOperator, Operation>> = {
  '+': operation(
    (a, b) => a + b,
    (a, b) => a + b,
  ),
  '-': operation(
    (a, b) => a - b,
    (a, b) => a - b,
  ),
  '*': operation(
    (a, b) => a * b,
    (a, b) => a * b,
  ),
  '/': (left, right) => (right === 0 && isExact(left) ? null : divide(left, right)),
};
