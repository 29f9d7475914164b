/** How the attributes of a definition are spelt in MQSC. The schema is what judges their values. */

import { MqscSyntaxError, Refusal } from '../language/errors.ts';
import { choiceOf, refuseValue, valueOf, valuesOf } from '../language/parameters.ts';
import type { Parameter } from '../language/parser.ts';

export type Shown = string | number | readonly string[];

export interface Attribute {
  readonly keyword: string;
  /** Other keywords that mean the same. */
  readonly synonyms?: readonly string[];
  /** The attribute's name in the definition. */
  readonly key: string;
  /** Its full name if `key` holds a table, such as `budget.per`. */
  readonly path?: string;
  /** Whether a dump leaves it out while it is not set. */
  readonly isRare?: boolean;
  /** `text` is written in quotes, and a `flag` as a keyword alone. */
  readonly form: 'word' | 'text' | 'flag';
  /** What to store, given what is stored now. Returning nothing selects the schema's default. */
  read(parameter: Parameter, current: unknown): unknown;
  show(stored: unknown): Shown;
}

export function textsIn(stored: unknown): string[] {
  return stored === undefined ? [] : [stored].flat().map(String);
}

export function text(keyword: string, key: string): Attribute {
  return {
    keyword,
    key,
    form: 'text',
    read: (parameter) => valueOf(parameter) || undefined,
    show: (stored) => (typeof stored === 'string' ? stored : ''),
  };
}

/** One of the schema's own lower-case words, in either case. */
export function word(keyword: string, key: string): Attribute {
  return { ...text(keyword, key), read: (given) => valueOf(given).toLowerCase() || undefined };
}

/** A size, a rate or a time, with its unit. MQSC folds an unquoted `5m` to `5M`, which is undone. */
export function amount(keyword: string, key: string): Attribute {
  return {
    ...text(keyword, key),
    read(parameter) {
      const value = valueOf(parameter).replace(/(?<=[\d/])(MS|[SMHD])$/, (unit) =>
        unit.toLowerCase(),
      );
      return /^\d+$/.test(value) ? Number(value) : value || undefined;
    },
    show: (stored) => textsIn(stored).join(''),
  };
}

/** Attributes that together make the table under `key`. A table with nothing in it is not set. */
export function within(key: string, parts: readonly Attribute[]): Attribute[] {
  const tableOf = (stored: unknown): Record<string, unknown> => ({
    ...(typeof stored === 'object' && stored),
  });
  return parts.map((part) => ({
    ...part,
    key,
    path: `${key}.${part.key}`,
    read(parameter, current) {
      const isBlank = valuesOf(parameter).length === 0;
      const table = {
        ...tableOf(current),
        [part.key]: isBlank ? undefined : part.read(parameter, undefined),
      };
      const given = Object.entries(table).filter(([, value]) => textsIn(value).length > 0);
      return given.length > 0 ? Object.fromEntries(given) : undefined;
    },
    show: (stored) => part.show(tableOf(stored)[part.key]),
  }));
}

export function list(keyword: string, key: string): Attribute {
  return { keyword, key, form: 'text', read: valuesOf, show: textsIn };
}

/** `unset` is how it is written when there is none. */
export function integer(keyword: string, key: string, unset: string | number = ''): Attribute {
  return {
    keyword,
    key,
    form: 'word',
    read(parameter) {
      const value = valueOf(parameter);
      if (value === '' || value.toUpperCase() === String(unset)) return undefined;
      if (!/^\d+$/.test(value)) throw new MqscSyntaxError(`${keyword} must be a whole number`);
      return Number(value) === unset ? undefined : Number(value);
    },
    show: (stored) => (typeof stored === 'number' ? stored : unset),
  };
}

/** Of several words for one value, the first is the one that is shown. */
export function choice(keyword: string, key: string, words: Record<string, unknown>): Attribute {
  return {
    keyword,
    key,
    form: 'word',
    read: (parameter) => words[choiceOf(parameter, Object.keys(words))],
    show: (stored) => Object.keys(words).find((word) => words[word] === stored) ?? '',
  };
}

export function enabled(keyword: string, key: string): Attribute {
  return choice(keyword, key, { ENABLED: true, DISABLED: false });
}

/** Such as SHARE and NOSHARE. */
export function flag(keyword: string, key: string): Attribute {
  return {
    keyword,
    synonyms: [`NO${keyword}`],
    key,
    form: 'flag',
    read(parameter) {
      refuseValue(parameter);
      return parameter.keyword === keyword;
    },
    show: (stored) => (stored === true ? keyword : `NO${keyword}`),
  };
}

/** The broker's working directory is not the operator's, so a relative path would mislead. */
export function file(keyword: string, key: string): Attribute {
  return {
    ...text(keyword, key),
    read(parameter) {
      const path = valueOf(parameter);
      if (path === '' || path.startsWith('/')) return path || undefined;
      throw new Refusal(`${keyword} must be an absolute path`);
    },
  };
}
