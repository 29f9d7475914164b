import { MISSPELLINGS } from './misspellings.ts';
import { excerpt, SelectorSyntaxError } from './syntax-error.ts';
import { Approximate, type Value } from './value.ts';

export type Token = { readonly offset: number; readonly text: string } & (
  | { readonly kind: 'name' | 'end' }
  // The dotted names after a subscript: the `.b.c` of `payload[0].b.c`.
  | { readonly kind: 'members' }
  // An operator, a bracket, or a keyword in upper case.
  | { readonly kind: 'symbol'; readonly symbol: string }
  // The parser checks the range, once it knows the sign.
  | { readonly kind: 'integer'; readonly magnitude: bigint }
  | { readonly kind: 'literal'; readonly value: Value }
);

// eslint-disable-next-line no-control-regex -- Java, and so JMS, counts four separators as space.
const SPACE = /^[\t-\r\x1c-\x20\u1680\u180e\u2000-\u200a\u2028\u2029\u202f\u205f\u3000]*/;
const NAME = /^[\p{L}\p{Nl}_$](?:\.?[\p{L}\p{Nl}\p{M}\p{Nd}_$])*/u;
const MEMBERS = /^(?:\.[\p{L}\p{Nl}\p{M}\p{Nd}_$]+)+/u;
export const KEYWORD = /^(?:NOT|AND|OR|BETWEEN|LIKE|IN|IS|ESCAPE|NULL|TRUE|FALSE)$/i;
const SYMBOL = /^(?:<>|<=|>=|[-+*/=<>(),[\]])/;
const STRING = /^'(?:[^']|'')*'(?!')/;
const DOUBLE_QUOTED = /^"[^"]*"?/;
const BYTES = /^"0x(?:[\da-f]{2})+"$/i;

/** Takes in trailing letters too, so that `10kg` is one bad number and not two good tokens. */
const NUMBER_LIKE = /^(?:0x[\p{L}\d_.]*|\.?\d(?:e[+-]\d|[\p{L}\d_.])*)/iu;
const INTEGER = /^(?:0x[\da-f]+|\d+)L?$/i;
const APPROXIMATE = /^(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?[FD]?$/i;

/** Cuts a selector into tokens on demand, so that the first fault is the one reported. */
export class Lexer {
  readonly #source: string;
  #offset = 0;

  constructor(source: string) {
    this.#source = source;
  }

  next(): Token {
    this.#offset += SPACE.exec(this.#source.slice(this.#offset))?.[0].length ?? 0;
    const token = this.#read(this.#source.slice(this.#offset));
    this.#offset += token.text.length;
    return token;
  }

  #read(rest: string): Token {
    const offset = this.#offset;
    if (rest === '') return { kind: 'end', offset, text: '' };

    const name = NAME.exec(rest)?.[0];
    if (name !== undefined) return this.#word(name);

    const members = this.#source[offset - 1] === ']' ? MEMBERS.exec(rest)?.[0] : undefined;
    if (members !== undefined) return { kind: 'members', offset, text: members };

    const number = NUMBER_LIKE.exec(rest)?.[0];
    if (number !== undefined) return this.#number(number);

    if (rest.startsWith("'")) return this.#string(rest);

    const quoted = DOUBLE_QUOTED.exec(rest)?.[0];
    if (quoted !== undefined) return this.#bytes(quoted);

    const misspelling = MISSPELLINGS.find(({ pattern }) => pattern.test(rest));
    if (misspelling) throw this.#error(misspelling.problem, misspelling.fix);

    const symbol = SYMBOL.exec(rest)?.[0];
    if (symbol !== undefined) return { kind: 'symbol', offset, text: symbol, symbol };

    const [character = ''] = rest;
    if (character === '.') throw this.#error('stray dot', 'a dot goes between two names: a.b');
    throw this.#error(`unexpected character ${character}`, 'remove it, or put it in single quotes');
  }

  #word(text: string): Token {
    const offset = this.#offset;
    if (!KEYWORD.test(text)) return { kind: 'name', offset, text };
    return { kind: 'symbol', offset, text, symbol: text.toUpperCase() };
  }

  #number(text: string): Token {
    if (INTEGER.test(text)) {
      return { kind: 'integer', offset: this.#offset, text, magnitude: this.#magnitude(text) };
    }
    if (!APPROXIMATE.test(text)) {
      throw this.#error(`${excerpt(text)} is not a number`, 'write one like 42, 0x1F, 1.5 or 7E3');
    }
    const value = Number.parseFloat(text);
    if (value === Infinity) {
      throw this.#error(`${excerpt(text)} is too large`, 'approximate numbers end near 1.79E308');
    }
    return this.#literal(text, new Approximate(value));
  }

  #magnitude(text: string): bigint {
    const digits = text.replace(/L$/i, '');
    if (!/^0\d/.test(digits)) return BigInt(digits);
    if (/[89]/.test(digits)) {
      const fix = `a leading 0 means octal, so write ${excerpt(digits.replace(/^0+/, ''))}`;
      throw this.#error(`${excerpt(text)} is not an octal number`, fix);
    }
    return BigInt(`0o${digits}`);
  }

  #string(rest: string): Token {
    const text = STRING.exec(rest)?.[0];
    if (text === undefined) {
      throw this.#error('unclosed text', "end it with ', and write '' for a quote inside it");
    }
    return this.#literal(text, text.slice(1, -1).replaceAll("''", "'"));
  }

  #bytes(text: string): Token {
    if (BYTES.test(text)) return this.#literal(text, Buffer.from(text.slice(3, -1), 'hex'));
    if (/^"0x/i.test(text)) {
      throw this.#error('malformed byte string', 'write pairs of hex digits, as in "0x0AFC"');
    }
    const content = excerpt(text.replaceAll('"', '')).replaceAll("'", "''");
    throw this.#error('text in double quotes', `write single quotes: '${content}'`);
  }

  #literal(text: string, value: Value): Token {
    return { kind: 'literal', offset: this.#offset, text, value };
  }

  #error(problem: string, fix: string): SelectorSyntaxError {
    return new SelectorSyntaxError(this.#source, this.#offset, problem, fix);
  }
}
