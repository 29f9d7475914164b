/** The selector language, as the rest of the broker sees it. docs/selectors.md describes it. */

import { NO_HEADERS } from '../message/headers.ts';
import { DEFAULT_PRIORITY, type Message } from '../message/message.ts';
import { Candidate } from './candidate.ts';
import { compile } from './compiler.ts';
import { asksForAnyId } from './identifiers.ts';
import { Parser } from './parser.ts';
import type { Value } from './value.ts';

export { Candidate } from './candidate.ts';
export { KEYWORD } from './lexer.ts';
export { SelectorSyntaxError } from './syntax-error.ts';
export { toNumber, type Value } from './value.ts';

export interface Selector {
  /** Whether the selector names no part of the message and is FALSE, and so can never select. */
  readonly alwaysFalse: boolean;
  /** TRUE, FALSE, or `undefined` for unknown. */
  readonly evaluate: (candidate: Candidate) => boolean | undefined;
  /** Whether the result is TRUE. */
  readonly selects: (candidate: Candidate) => boolean;
}

/** A message with nothing in it, for when any message will do. */
export const BLANK_MESSAGE: Message = {
  topic: '',
  body: Buffer.alloc(0),
  qos: 1,
  retain: false,
  priority: DEFAULT_PRIORITY,
  origin: { id: '00'.repeat(16), via: [] },
  serial: 0,
  putTime: 0,
  expiresAt: undefined,
  headers: NO_HEADERS,
};

/**
 * Compiles a condition. A blank condition selects everything. Evaluation never throws.
 * @throws SelectorSyntaxError
 */
export function compileSelector(text: string): Selector {
  const parser = new Parser(text);
  const expression = parser.selector();
  const test = asksForAnyId(expression) ? () => true : compile(expression);
  return {
    alwaysFalse:
      !parser.namesSomething && new Candidate(BLANK_MESSAGE).withinBudget(test) === false,
    evaluate(candidate) {
      const result = candidate.withinBudget(test);
      return typeof result === 'boolean' ? result : undefined;
    },
    selects: (candidate) => candidate.withinBudget(test) === true,
  };
}

/**
 * Compiles one value, such as `payload.temp` or `NUMBER(level)`. Read its results with
 * `toNumber`. A JSON object or array yields NULL.
 * @throws SelectorSyntaxError
 */
export function compileValue(text: string): (candidate: Candidate) => Value {
  const evaluate = compile(new Parser(text).value());
  return (candidate) => candidate.withinBudget(evaluate);
}
