/** The types that the fields of a composite can have, each with the way to read and write it. */

import { Code, type Entry, isTagged, type Value } from './values.ts';

export interface FieldType<T> {
  /** Returns nothing for a value of another type. */
  read(value: Value): T | undefined;
  /** An absent field is written as null. */
  write(field: T | undefined): Value;
}

export type TypeOf<Type> = Type extends FieldType<infer T> ? T : never;

export function fieldType<T>(
  read: (value: Value) => T | undefined,
  write: (field: T) => Value,
): FieldType<T> {
  return { read, write: (field) => (field === undefined ? null : write(field)) };
}

function unsigned(type: 'ubyte' | 'ushort' | 'uint'): FieldType<number> {
  return fieldType(
    (value) => (isTagged(value) && value.type === type ? value.value : undefined),
    (value) => ({ type, value }),
  );
}

function big(type: 'ulong' | 'timestamp'): FieldType<bigint> {
  return fieldType(
    (value) => (isTagged(value) && value.type === type ? value.value : undefined),
    (value) => ({ type, value }),
  );
}

export const ubyte = unsigned('ubyte');
export const ushort = unsigned('ushort');
export const uint = unsigned('uint');
export const ulong = big('ulong');
export const timestamp = big('timestamp');

export const boolean = fieldType<boolean>(
  (value) => (typeof value === 'boolean' ? value : undefined),
  (value) => value,
);

/** Clients confuse strings and symbols, so each is taken for the other. */
function textOf(value: Value): string | undefined {
  if (typeof value === 'string') return value;
  return isTagged(value) && value.type === 'symbol' ? value.value : undefined;
}

export const string = fieldType(textOf, (value) => value);
export const symbol = fieldType(textOf, (value) => ({ type: 'symbol', value }));

export const binary = fieldType<Buffer>(
  (value) => {
    if (typeof value === 'string') return Buffer.from(value);
    return isTagged(value) && value.type === 'binary' ? value.value : undefined;
  },
  (value) => ({ type: 'binary', value }),
);

export const map = fieldType<readonly Entry[]>(
  (value) => (isTagged(value) && value.type === 'map' ? value.value : undefined),
  (value) => ({ type: 'map', value }),
);

/** A field that may hold several symbols holds either one, or an array [AMQP 1.4]. */
export const symbols = fieldType<readonly string[]>(
  (value) => {
    const isMany = isTagged(value) && (value.type === 'array' || value.type === 'list');
    const names = (isMany ? value.value : [value]).map(textOf);
    return names.every((name) => name !== undefined) ? names : undefined;
  },
  (names) => {
    const value = names.map((name) => symbol.write(name));
    return { type: 'array', code: Code.symbol, descriptor: undefined, value };
  },
);

/** A ubyte that stands for one of `names`, counting from zero. */
export function choice<const Name>(names: readonly Name[]): FieldType<Name> {
  return fieldType(
    (value) => names[ubyte.read(value) ?? -1],
    (name) => ubyte.write(names.indexOf(name)),
  );
}
