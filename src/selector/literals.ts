/** The parts of the grammar that hold only constants. */

import { ANY_CHARACTER, ANY_RUN, type Pattern } from './like.ts';
import { MAX_PATTERN_LENGTH } from './limits.ts';
import { excerpt } from './syntax-error.ts';
import type { Tokens } from './tokens.ts';
import { Approximate, exact, type Numeric, type Value } from './value.ts';

/** Takes a number if one is next. Its sign comes with it, since -2^63 fits and 2^63 does not. */
export function acceptNumber(tokens: Tokens, sign: '+' | '-' = '+'): Numeric | undefined {
  const token = tokens.peek();
  if (token.kind === 'literal' && token.value instanceof Approximate) {
    tokens.take();
    return sign === '-' ? new Approximate(-token.value.value) : token.value;
  }
  if (token.kind !== 'integer') return undefined;

  const value = exact(sign === '-' ? -token.magnitude : token.magnitude);
  if (value === null) {
    const problem = `${excerpt(token.text)} does not fit in a signed 64-bit number`;
    throw tokens.error(token, problem, 'write an approximate number, such as 1E19');
  }
  tokens.take();
  return value;
}

/** Takes a string or a signed number, or fails with `fix`. */
export function parseStringOrNumber(tokens: Tokens, fix: string): string | Numeric {
  const value = acceptString(tokens) ?? acceptNumber(tokens, tokens.accept('+', '-'));
  if (value === undefined) throw tokens.expected('text or a number', fix);
  return value;
}

function acceptString(tokens: Tokens): string | undefined {
  const token = tokens.peek();
  if (token.kind !== 'literal' || typeof token.value !== 'string') return undefined;
  tokens.take();
  return token.value;
}

/** Parses the list that follows IN. */
export function parseChoices(tokens: Tokens): Value[] {
  const fix = "write IN ('a', 'b') or IN (1, 2)";
  const choices: Value[] = [];
  tokens.expect('(', fix);
  do {
    choices.push(parseStringOrNumber(tokens, fix));
  } while (tokens.accept(','));
  tokens.expect(')', fix);
  return choices;
}

/** Parses the pattern, and any ESCAPE, that follow LIKE. */
export function parsePattern(tokens: Tokens): Pattern {
  const start = tokens.peek();
  const text = acceptString(tokens);
  if (text === undefined) throw tokens.expected('a pattern', "write text, as in LIKE 'pump%'");
  if (text.length > MAX_PATTERN_LENGTH) {
    const problem = `the pattern passes the limit of ${MAX_PATTERN_LENGTH} characters`;
    throw tokens.error(start, problem, 'shorten it');
  }
  const escape = tokens.accept('ESCAPE') && parseEscape(tokens);

  const pattern: Pattern[number][] = [];
  let escaped = false;
  for (const character of text) {
    if (escaped) pattern.push(character);
    else if (character !== escape) pattern.push(meaningOf(character));
    escaped = !escaped && character === escape;
  }
  if (escaped) {
    const fix = 'write the escape character twice to match it';
    throw tokens.error(start, 'the pattern ends in its escape character', fix);
  }
  return pattern;
}

function meaningOf(character: string): Pattern[number] {
  if (character === '%') return ANY_RUN;
  return character === '_' ? ANY_CHARACTER : character;
}

function parseEscape(tokens: Tokens): string {
  const start = tokens.peek();
  const escape = acceptString(tokens);
  if (escape === undefined || Array.from(escape).length !== 1) {
    throw tokens.error(start, 'ESCAPE takes exactly one character', "write one like ESCAPE '!'");
  }
  return escape;
}
