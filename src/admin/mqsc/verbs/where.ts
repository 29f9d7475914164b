import { MqscSyntaxError, unknownWord } from '../language/errors.ts';
import { nameMatcher } from '../language/parameters.ts';
import type { Parameter } from '../language/parser.ts';
import type { Shown } from '../objects/attribute.ts';

interface Filter {
  readonly keyword: string;
  readonly accepts: (value: Shown) => boolean;
}

/** Each comparison is given the sign of the attribute less the value. */
const COMPARISONS = new Map<string, (sign: number) => boolean>([
  ['EQ', (sign) => sign === 0],
  ['NE', (sign) => sign !== 0],
  ['LT', (sign) => sign < 0],
  ['LE', (sign) => sign <= 0],
  ['GT', (sign) => sign > 0],
  ['GE', (sign) => sign >= 0],
]);

/** Like and not like; contains and excludes; and those two for a generic value. */
const SEARCHES = new Map([
  ['LK', { generic: true, wanted: true }],
  ['NL', { generic: true, wanted: false }],
  ['CT', { generic: false, wanted: true }],
  ['EX', { generic: false, wanted: false }],
  ['CTG', { generic: true, wanted: true }],
  ['EXG', { generic: true, wanted: false }],
]);

/** Reads `WHERE(keyword operator value)`. */
export function readFilter({ values = [] }: Parameter, known: readonly string[]): Filter {
  const [keyword, operator, written, ...rest] = values;
  if (keyword === undefined || operator === undefined || written === undefined || rest.length > 0) {
    throw new MqscSyntaxError('WHERE takes one condition, as in WHERE(CURDEPTH GT 0)');
  }
  if (!known.includes(keyword)) throw unknownWord(keyword, 'an attribute to filter on', known);
  const operand = written.trim() === '' ? '' : written;

  const comparison = COMPARISONS.get(operator);
  if (comparison !== undefined) {
    return { keyword, accepts: (value) => comparison(difference(value, operand)) };
  }
  const search = SEARCHES.get(operator);
  if (search === undefined) {
    const operators = [...COMPARISONS.keys(), ...SEARCHES.keys()].join(', ');
    throw new MqscSyntaxError(`${operator} is not an operator; use one of ${operators}`);
  }
  const matches = search.generic ? nameMatcher(operand) : (item: string) => item === operand;
  return {
    keyword,
    accepts: (value) => [value].flat().map(String).some(matches) === search.wanted,
  };
}

/** NaN where a number meets text, which are unequal and in no order. */
function difference(value: Shown, operand: string): number {
  const isNumeric = /^\d+$/.test(operand);
  if (typeof value === 'number') return isNumeric ? value - Number(operand) : NaN;
  const text = [value].flat().join(',');
  if (text === operand) return 0;
  if (isNumeric) return NaN;
  return text < operand ? -1 : 1;
}
