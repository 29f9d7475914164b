/** Turns a parsed expression into closures, so that no message pays for walking the tree. */

import type { Property } from '../message/headers.ts';
import { ARITHMETIC } from './arithmetic.ts';
import type { Candidate } from './candidate.ts';
import { COMPARISONS, equal } from './comparison.ts';
import type { Between, ComparisonOperator, Expression } from './expression.ts';
import { isIdHeader, spellings } from './identifiers.ts';
import { compilePattern, type Pattern } from './like.ts';
import { COMPARED_PER_STEP, PROPERTIES_PER_STEP } from './limits.ts';
import { partAt, scalarOf } from './payload.ts';
import { Approximate, exact, numberFrom, type Value } from './value.ts';

type Evaluator = (candidate: Candidate) => Value;

export function compile(expression: Expression): Evaluator {
  switch (expression.kind) {
    case 'literal': {
      const { value } = expression;
      return () => value;
    }
    case 'property':
      return property(expression.name);
    case 'descriptor':
      return expression.read;
    case 'payload': {
      const { path } = expression;
      return (candidate) => scalarOf(partAt(candidate.payload, path));
    }
    case 'number':
      return number(compile(expression.operand));
    case 'arithmetic': {
      const operate = ARITHMETIC[expression.operator];
      const left = compile(expression.left);
      const right = compile(expression.right);
      return (candidate) => operate(left(candidate), right(candidate));
    }
    case 'comparison':
      return comparison(expression.operator, expression.left, expression.right);
    case 'between':
      return between(expression);
    case 'in':
      return membership(expression.operand, expression.choices);
    case 'like':
      return like(compile(expression.operand), expression.pattern);
    case 'isNull':
      return isNull(expression.operand);
    case 'not':
      return not(compile(expression.operand));
    case 'and':
      return junction(false, compile(expression.left), compile(expression.right));
    case 'or':
      return junction(true, compile(expression.left), compile(expression.right));
  }
}

function property(name: string): Evaluator {
  const qualified = `usr.${name}`;
  return (candidate) => {
    const { properties } = candidate.message.headers;
    if (!properties || !candidate.spend(properties.length / PROPERTIES_PER_STEP)) return null;
    for (const each of properties) {
      if (each.name === name || each.name === qualified) return propertyValue(each);
    }
    return null;
  };
}

function propertyValue({ type, value }: Property): Value {
  if (typeof value === 'bigint') return exact(value);
  if (typeof value !== 'number') return value;
  return type === 'float64' || type === 'float32' ? new Approximate(value) : value;
}

function number(operand: Evaluator): Evaluator {
  return (candidate) => {
    const value = operand(candidate);
    return candidate.spend(lengthOf(value)) ? numberFrom(value) : null;
  };
}

function lengthOf(value: Value): number {
  return typeof value === 'string' || Buffer.isBuffer(value) ? value.length : 0;
}

function comparison(operator: ComparisonOperator, a: Expression, b: Expression): Evaluator {
  if (operator === '=' || operator === '<>') {
    const [id, other] = isIdHeader(a) ? [a, b] : [b, a];
    if (isIdHeader(id) && other.kind === 'literal' && typeof other.value === 'string') {
      const same = membership(id, [other.value]);
      return operator === '=' ? same : not(same);
    }
  }

  const holds = COMPARISONS[operator];
  const left = compile(a);
  const right = compile(b);
  // The selector's own length bounds a comparison with a literal.
  const isFree = a.kind === 'literal' || b.kind === 'literal';
  return (candidate) => {
    const first = left(candidate);
    if (first === null) return null;
    const second = right(candidate);
    if (second === null) return null;
    if (isFree) return holds(first, second);
    const compared = Math.min(lengthOf(first), lengthOf(second));
    return candidate.spend(compared / COMPARED_PER_STEP) ? holds(first, second) : null;
  };
}

function between(expression: Between): Evaluator {
  const { negated } = expression;
  const operand = compile(expression.operand);
  const low = compile(expression.low);
  const high = compile(expression.high);
  const { '<': below, '<=': atMost } = COMPARISONS;
  return (candidate) => {
    const value = operand(candidate);
    const least = low(candidate);
    const most = high(candidate);
    // IBM MQ differs here from SQL, which would answer unknown.
    if (value === null || least === null || most === null) return negated;
    if (negated) return below(value, least) || below(most, value);
    return atMost(least, value) && atMost(value, most);
  };
}

function membership(expression: Expression, literals: readonly Value[]): Evaluator {
  const operand = compile(expression);
  const choices = literals.flatMap((literal) => spellings(expression, literal));
  const strings = new Set(choices.filter((choice) => typeof choice === 'string'));
  const numbers = choices.filter((choice) => typeof choice !== 'string');
  return (candidate) => {
    const value = operand(candidate);
    if (value === null) return null;
    if (typeof value === 'string') return strings.has(value);
    return numbers.some((choice) => equal(value, choice));
  };
}

function like(operand: Evaluator, pattern: Pattern): Evaluator {
  const { steps, matches } = compilePattern(pattern);
  return (candidate) => {
    const value = operand(candidate);
    if (typeof value !== 'string') return value === null ? null : false;
    return candidate.spend(steps * value.length) ? matches(value) : null;
  };
}

function isNull(expression: Expression): Evaluator {
  if (expression.kind === 'payload') {
    // An object has no value to compare, but `payload.gps IS NULL` asks whether it is there.
    const { path } = expression;
    return (candidate) => partAt(candidate.payload, path) === null;
  }
  const operand = compile(expression);
  return (candidate) => operand(candidate) === null;
}

function not(operand: Evaluator): Evaluator {
  return (candidate) => {
    const value = operand(candidate);
    return typeof value === 'boolean' ? !value : null;
  };
}

/** One FALSE decides AND, and one TRUE decides OR. A value that is not a boolean counts as unknown. */
function junction(decisive: boolean, left: Evaluator, right: Evaluator): Evaluator {
  return (candidate) => {
    const first = left(candidate);
    if (first === decisive) return decisive;
    const second = right(candidate);
    if (second === decisive) return decisive;
    return typeof first === 'boolean' && typeof second === 'boolean' ? !decisive : null;
  };
}
