/** The part of the grammar that decides what a name refers to. */

import { DESCRIPTORS, MQMD_PREFIX, nearestMqmdName } from './descriptor.ts';
import type { Reference } from './expression.ts';
import type { Token } from './lexer.ts';
import { parseStringOrNumber } from './literals.ts';
import type { Path } from './payload.ts';
import { excerpt } from './syntax-error.ts';
import type { Tokens } from './tokens.ts';

const SUBSCRIPT_FIX = "write payload.values[0] or payload['odd key']";

/** Resolves the name just taken, and takes any subscripts after it. */
export function parseReference(tokens: Tokens, token: Token): Reference {
  const name = token.text;
  const [first, ...members] = name.split('.');
  if (first === 'payload') {
    return { kind: 'payload', path: [...members, ...parseSubscripts(tokens)] };
  }
  if (tokens.at('[')) {
    throw tokens.error(tokens.peek(), 'only the payload takes subscripts', SUBSCRIPT_FIX);
  }

  const read = DESCRIPTORS.get(name);
  if (read) return { kind: 'descriptor', name, read };
  if (name.startsWith(MQMD_PREFIX)) {
    const fix = `did you mean ${nearestMqmdName(name)}?`;
    throw tokens.error(token, `${excerpt(name)} is not an MQMD field`, fix);
  }
  return { kind: 'property', name: name.replace(/^usr\./, '') };
}

function parseSubscripts(tokens: Tokens): Path {
  const path: (string | number)[] = [];
  while (tokens.accept('[')) {
    const start = tokens.peek();
    const key = parseStringOrNumber(tokens, SUBSCRIPT_FIX);
    if (typeof key !== 'string' && typeof key !== 'number') {
      throw tokens.error(start, `${tokens.textSince(start)} is not an index`, SUBSCRIPT_FIX);
    }
    path.push(key);
    tokens.expect(']', SUBSCRIPT_FIX);
    if (tokens.peek().kind === 'members') path.push(...tokens.take().text.slice(1).split('.'));
  }
  return path;
}
