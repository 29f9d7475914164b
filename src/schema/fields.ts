/** Kinds of value for definitions and configuration, each with what to say when it is wrong. */

import * as v from 'valibot';
import { HIGHEST_PRIORITY, LOWEST_PRIORITY } from '../message/message.ts';
import { nearest } from '../message/spelling.ts';
import { filterProblem } from '../message/topic.ts';
import { compileSelector, compileValue, SelectorSyntaxError } from '../selector/selector.ts';
import { duration, parsedBy, size } from './units.ts';

/** IBM MQ's alphabet and the hyphen. It has no colon, which the broker's own queue names have. */
export const LOCAL_QUEUE_NAME = /^[A-Za-z0-9._/%-]{1,48}$/;
/** The name of a broker, an upstream or a route. */
export const OBJECT_NAME = /^[A-Za-z0-9][A-Za-z0-9._-]{0,63}$/;

export const text = v.string('must be text, in quotes');
export const flag = v.boolean('must be true or false, without quotes');

export function wholeNumber(least: number, most = Infinity): v.GenericSchema<unknown, number> {
  const range = most === Infinity ? `${least} or more` : `from ${least} to ${most}`;
  const message = `must be a whole number, ${range}`;
  return v.pipe(
    v.number(message),
    v.check((value) => Number.isSafeInteger(value) && value >= least && value <= most, message),
  );
}

export const count = wholeNumber(1);
export const priority = wholeNumber(LOWEST_PRIORITY, HIGHEST_PRIORITY);

export const NAME_RULE =
  'must be 1 to 64 letters, digits, dots, hyphens and underscores, starting with a letter or digit';
export const QUEUE_NAME_RULE = 'must be 1 to 48 letters, digits and . _ / % -';

/** For a broker, an upstream or a route. */
export const objectName = v.pipe(text, v.regex(OBJECT_NAME, NAME_RULE));
/** For a queue, and anything else that IBM MQ names. */
export const queueName = v.pipe(text, v.regex(LOCAL_QUEUE_NAME, QUEUE_NAME_RULE));

export function suggestion(given: string, known: readonly string[]): string {
  const guess = nearest(given, known);
  if (guess !== undefined) return `did you mean ${guess}?`;
  return known.length === 0 ? 'there are none' : `the choices are ${known.join(', ')}`;
}

export function oneOf<const Options extends readonly string[]>(
  options: Options,
): v.GenericSchema<unknown, Options[number]> {
  return v.picklist(options, ({ input }) => {
    return `is not known; ${suggestion(typeof input === 'string' ? input : '', options)}`;
  });
}

export const filePath = v.pipe(text, v.regex(/^[^\0]+$/, 'must be a path'));
export const positiveSize = v.pipe(size, v.minValue(1, 'must be more than nothing'));
/** IBM MQ's own ceiling. */
export const messageSize = v.pipe(positiveSize, v.maxValue(100 * 2 ** 20, 'is at most 100 MiB'));
export const positiveDuration = v.pipe(duration, v.minValue(1, 'must be more than no time'));

export const topicFilter = passing(filterProblem, 'is not a topic filter');

/** One item may be written without its brackets. */
export function listOf<Item>(
  item: v.GenericSchema<unknown, Item>,
): v.GenericSchema<unknown, Item[]> {
  return v.pipe(
    v.unknown(),
    v.transform((input): unknown[] => (Array.isArray(input) ? input : [input])),
    v.array(item),
  );
}

/** To JavaScript, TOML's arrays and dates are objects too. */
const anyTable: v.GenericSchema = v.custom(
  (input) => typeof input === 'object' && !Array.isArray(input) && !(input instanceof Date),
  'must be a table, under a heading in single brackets',
);

export function table<const Entries extends v.ObjectEntries>(
  entries: Entries,
): v.GenericSchema<unknown, v.InferOutput<v.StrictObjectSchema<Entries, undefined>>> {
  return v.pipe(
    anyTable,
    v.strictObject(entries, ({ expected, input }) => {
      if (expected !== 'never') return 'is missing';
      return `is not a known key here; ${suggestion(String(input), Object.keys(entries))}`;
    }),
  );
}

/** A table whose keys the operator chooses. */
export function tableOf<Item>(
  item: v.GenericSchema<unknown, Item>,
): v.GenericSchema<unknown, Record<string, Item>> {
  return v.pipe(anyTable, v.record(text, item));
}

/** An array of tables, such as `[[route]]`. */
export function tables<Item>(
  item: v.GenericSchema<unknown, Item>,
): v.GenericSchema<unknown, Item[]> {
  return v.optional(v.array(item, 'can repeat, so its heading needs double brackets: [[…]]'), []);
}

function expression(compile: (source: string) => unknown): v.GenericSchema<unknown, string> {
  return parsedBy(text, (source) => {
    try {
      compile(source);
    } catch (error) {
      throw error instanceof SelectorSyntaxError ? new Error(error.withCaret()) : error;
    }
    return source;
  });
}

export const selector = expression((source) => {
  if (compileSelector(source).alwaysFalse) throw new Error('can never select a message');
});

export const valueExpression = expression(compileValue);

/** Text in which `problemOf` finds nothing wrong. */
export function passing(
  problemOf: (input: string) => string | undefined,
  complaint = 'is not valid',
): v.GenericSchema<unknown, string> {
  return parsedBy(text, (input) => {
    const problem = problemOf(input);
    if (problem !== undefined) throw new Error(`${complaint}: ${problem}`);
    return input;
  });
}
