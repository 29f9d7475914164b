/** The described types of the specification, which a peer may name by number or by symbol. */

import { decodeError } from './amqp-error.ts';
import { type FieldType, fieldType } from './fields.ts';
import { type Described, isTagged, typeOf, type Value } from './values.ts';

const DESCRIPTORS = [
  ['open', 0x10, 'list'],
  ['begin', 0x11, 'list'],
  ['attach', 0x12, 'list'],
  ['flow', 0x13, 'list'],
  ['transfer', 0x14, 'list'],
  ['disposition', 0x15, 'list'],
  ['detach', 0x16, 'list'],
  ['end', 0x17, 'list'],
  ['close', 0x18, 'list'],
  ['error', 0x1d, 'list'],
  ['received', 0x23, 'list'],
  ['accepted', 0x24, 'list'],
  ['rejected', 0x25, 'list'],
  ['released', 0x26, 'list'],
  ['modified', 0x27, 'list'],
  ['source', 0x28, 'list'],
  ['target', 0x29, 'list'],
  ['coordinator', 0x30, 'list'],
  ['declared', 0x33, 'list'],
  ['transactional-state', 0x34, 'list'],
  ['sasl-mechanisms', 0x40, 'list'],
  ['sasl-init', 0x41, 'list'],
  ['sasl-challenge', 0x42, 'list'],
  ['sasl-response', 0x43, 'list'],
  ['sasl-outcome', 0x44, 'list'],
  ['header', 0x70, 'list'],
  ['delivery-annotations', 0x71, 'map'],
  ['message-annotations', 0x72, 'map'],
  ['properties', 0x73, 'list'],
  ['application-properties', 0x74, 'map'],
  ['data', 0x75, 'binary'],
  ['amqp-sequence', 0x76, 'list'],
  ['amqp-value', 0x77, '*'],
  ['footer', 0x78, 'map'],
] as const;

type TypeName = (typeof DESCRIPTORS)[number][0];

const NAMES: ReadonlyMap<unknown, TypeName> = new Map(
  DESCRIPTORS.flatMap(([name, code, form]): [unknown, TypeName][] => [
    [code, name],
    [`amqp:${name}:${form}`, name],
  ]),
);

const CODES: ReadonlyMap<TypeName, Value> = new Map(
  DESCRIPTORS.map(([name, code]) => [name, { type: 'ulong', value: BigInt(code) }]),
);

export function isDescribed(value: Value | undefined): value is Described {
  return isTagged(value) && value.type === 'described';
}

/** Which of the specification's types it is, if any. */
export function nameOf(value: Value): TypeName | undefined {
  if (!isDescribed(value) || !isTagged(value.descriptor)) return undefined;
  const key = value.descriptor.value;
  // A Map finds a number much faster than a bigint.
  if (typeof key === 'bigint') return NAMES.get(Number(key));
  return typeof key === 'string' ? NAMES.get(key) : undefined;
}

export function described(name: TypeName, value: Value): Described {
  return { type: 'described', descriptor: CODES.get(name) ?? null, value };
}

export interface Field<T> {
  readonly index: number;
  readonly type: FieldType<T>;
  readonly required: boolean;
}

export function required<T>(index: number, type: FieldType<T>): Field<T> {
  return { index, type, required: true };
}

export function optional<T>(index: number, type: FieldType<T>): Field<T | undefined> {
  return { index, type, required: false };
}

type Incomplete<T> = { [K in keyof T]?: T[K] | undefined };
type RequiredKey<T> = { [K in keyof T]: undefined extends T[K] ? never : K }[keyof T];
type Complete<T> = Readonly<Incomplete<T>> & Readonly<Pick<T, RequiredKey<T>>>;

type Layout<T> = { [K in keyof T]: Field<T[K]> };

/** A {@link positionalList} under the descriptor of `name`. */
export function composite<T>(name: TypeName, layout: Layout<T>): FieldType<Complete<T>> {
  const list = positionalList(name, layout);
  return fieldType(
    (value) => (isDescribed(value) && nameOf(value) === name ? list.read(value.value) : undefined),
    (fields) => described(name, list.write(fields)),
  );
}

/**
 * A list whose items are known by position. The layout gives its reader, its writer and its type.
 * An item that the layout does not name is passed over when read, and written as null.
 * Reading throws AmqpError if an item is missing or of the wrong type.
 */
export function positionalList<T>(name: string, layout: Layout<T>): FieldType<Complete<T>> {
  const slots: (Field<T[keyof T]> & { readonly key: keyof T })[] = [];
  for (const key in layout) slots.push({ key, ...layout[key] });
  const requiredSlots = slots.filter((slot) => slot.required);

  function checkComplete(fields: Incomplete<T>): asserts fields is Incomplete<T> & Complete<T> {
    for (const { key, index } of requiredSlots) {
      if (fields[key] === undefined) throw decodeError(`field ${index} of ${name} is missing`);
    }
  }

  function read(list: Value): Complete<T> {
    if (!isTagged(list) || list.type !== 'list') throw decodeError(`${name} is not a list`);
    const fields: Incomplete<T> = {};
    for (const { key, index, type } of slots) {
      const item = list.value[index] ?? null;
      if (item === null) continue;
      const field = type.read(item);
      if (field === undefined)
        throw decodeError(`field ${index} of ${name} cannot be this ${typeOf(item)}`);
      fields[key] = field;
    }
    checkComplete(fields);
    return fields;
  }

  function write(fields: Incomplete<T>): Value {
    const items: Value[] = [];
    // Nulls at the end are left off [AMQP 1.4].
    for (const { key, index, type } of slots) {
      const field = fields[key];
      if (field === undefined) continue;
      while (items.length < index) items.push(null);
      items[index] = type.write(field);
    }
    return { type: 'list', value: items };
  }

  return fieldType(read, write);
}
