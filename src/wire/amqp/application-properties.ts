/** Each property is kept as the nearest type that selectors know, with the name of its AMQP type. */

import type { Property } from '../../message/headers.ts';
import { AmqpError, Condition } from './amqp-error.ts';
import { string } from './fields.ts';
import { uuidText } from './ids.ts';
import { Code, type Entry, typeOf, type Value, widthOf } from './values.ts';

const MAX_PROPERTIES = 1024;

const UUID = /^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$/;
const ONE_CHARACTER = /^\P{Cs}$/u;
const DIGITS = /^\d{1,20}$/;

const SIGNED = { int8: 'byte', int16: 'short', int32: 'int' } as const;

/** @throws AmqpError */
export function toProperties(entries: readonly Entry[]): Property[] {
  if (entries.length > MAX_PROPERTIES) {
    const text = `a message has more than ${MAX_PROPERTIES} application properties`;
    throw new AmqpError(Condition.MESSAGE_SIZE_EXCEEDED, text);
  }
  return entries.map(([key, value]) => {
    const name = string.read(key);
    if (name !== undefined) return toProperty(name, value);
    throw new AmqpError(Condition.INVALID_FIELD, `a property is named by a ${typeOf(key)}`);
  });
}

/** A map has each key once, so of properties with one name only the first is sent. */
export function fromProperties(properties: readonly Property[]): Entry[] {
  const entries = new Map<string, Value>();
  for (const property of properties) {
    if (!entries.has(property.name))
      entries.set(property.name, asItCame(property) ?? plain(property));
  }
  return [...entries];
}

function toProperty(name: string, tagged: Value): Property {
  if (tagged === null) return { name, type: 'null', value: null };
  if (typeof tagged === 'boolean') return { name, type: 'boolean', value: tagged };
  if (typeof tagged === 'string') return { name, type: 'string', value: tagged };
  const { type: amqpType, value } = tagged;
  switch (amqpType) {
    case 'byte':
      return { name, type: 'int8', value };
    case 'short':
      return { name, type: 'int16', value };
    case 'int':
      return { name, type: 'int32', value };
    case 'long':
      return { name, type: 'int64', value };
    case 'float':
      return { name, type: 'float32', value };
    case 'double':
      return { name, type: 'float64', value };
    case 'binary':
      return { name, type: 'bytes', value: Buffer.from(value) };
    case 'ubyte':
    case 'ushort':
      return { name, amqpType, type: 'int32', value };
    case 'uint':
    case 'timestamp':
      return { name, amqpType, type: 'int64', value: BigInt(value) };
    case 'ulong':
      if (fitsLong(value)) return { name, amqpType, type: 'int64', value };
      return { name, amqpType, type: 'string', value: String(value) };
    case 'symbol':
      return { name, amqpType, type: 'string', value };
    case 'char':
      return { name, amqpType, type: 'string', value: String.fromCodePoint(value) };
    case 'uuid':
      return { name, amqpType, type: 'string', value: uuidText(value) };
    case 'decimal32':
    case 'decimal64':
    case 'decimal128':
      return { name, amqpType, type: 'bytes', value: Buffer.from(value) };
    default: {
      // [AMQP 3.2.5]
      const text = `property ${name} has the type ${amqpType}, and must have a simple one`;
      throw new AmqpError(Condition.INVALID_FIELD, text);
    }
  }
}

/** The name of the type may be from another broker, so it counts only if the value fits it. */
function asItCame({ amqpType: type, value }: Property): Value | undefined {
  switch (type) {
    case 'ubyte':
    case 'ushort':
    case 'uint': {
      const whole = unsignedOf(value, 8 * widthOf(Code[type]));
      return whole === undefined ? undefined : { type, value: Number(whole) };
    }
    case 'ulong': {
      const whole = unsignedOf(value, 64);
      return whole === undefined ? undefined : { type, value: whole };
    }
    case 'timestamp':
      return typeof value === 'bigint' && fitsLong(value) ? { type, value } : undefined;
    case 'symbol':
      return typeof value === 'string' ? { type, value } : undefined;
    case 'char':
      if (typeof value !== 'string' || !ONE_CHARACTER.test(value)) return undefined;
      return { type, value: value.codePointAt(0) ?? 0 };
    case 'uuid':
      if (typeof value !== 'string' || !UUID.test(value)) return undefined;
      return { type, value: Buffer.from(value.replaceAll('-', ''), 'hex') };
    case 'decimal32':
    case 'decimal64':
    case 'decimal128':
      if (!Buffer.isBuffer(value) || value.length !== widthOf(Code[type])) return undefined;
      return { type, value };
    default:
      return undefined;
  }
}

/** A number too large for its own type goes as a double. */
function plain({ type, value }: Property): Value {
  switch (type) {
    case 'bytes':
      return { type: 'binary', value };
    case 'int8':
    case 'int16':
    case 'int32': {
      const limit = 2 ** (8 * widthOf(Code[SIGNED[type]]) - 1);
      return { type: value >= -limit && value < limit ? SIGNED[type] : 'double', value };
    }
    case 'int64':
      return fitsLong(value) ? { type: 'long', value } : { type: 'double', value: Number(value) };
    case 'float32':
      return { type: 'float', value };
    case 'float64':
      return { type: 'double', value };
    default:
      return value;
  }
}

function unsignedOf(value: Property['value'], bits: number): bigint | undefined {
  if (Buffer.isBuffer(value) || !DIGITS.test(String(value))) return undefined;
  const whole = BigInt(String(value));
  return BigInt.asUintN(bits, whole) === whole ? whole : undefined;
}

function fitsLong(value: bigint): boolean {
  return BigInt.asIntN(64, value) === value;
}
