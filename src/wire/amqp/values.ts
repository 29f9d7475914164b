/** AMQP's type system [AMQP 1.6]. What JavaScript has no exact type for carries the name of its own. */

type NumberType =
  'ubyte' | 'ushort' | 'uint' | 'byte' | 'short' | 'int' | 'float' | 'double' | 'char';
type BigType = 'ulong' | 'long' | 'timestamp';
type OpaqueType = 'uuid' | 'decimal32' | 'decimal64' | 'decimal128';

export type Entry = readonly [key: Value, value: Value];

export interface Described {
  readonly type: 'described';
  readonly descriptor: Value;
  readonly value: Value;
}

/** An array's items share one constructor: a format code, and perhaps a descriptor. */
export interface ArrayValue {
  readonly type: 'array';
  readonly code: number;
  readonly descriptor: Value | undefined;
  readonly value: readonly Value[];
}

type Tagged =
  | { readonly type: NumberType; readonly value: number }
  | { readonly type: BigType; readonly value: bigint }
  | { readonly type: OpaqueType | 'binary'; readonly value: Buffer }
  | { readonly type: 'symbol'; readonly value: string }
  | { readonly type: 'list'; readonly value: readonly Value[] }
  | { readonly type: 'map'; readonly value: readonly Entry[] }
  | ArrayValue
  | Described;

export type Value = null | boolean | string | Tagged;

/** Format codes [AMQP 1.2]. The first hex digit of each gives the width of what follows it. */
export const Code = {
  described: 0x00,
  null: 0x40,
  true: 0x41,
  false: 0x42,
  uint0: 0x43,
  ulong0: 0x44,
  list0: 0x45,
  ubyte: 0x50,
  byte: 0x51,
  smallUint: 0x52,
  smallUlong: 0x53,
  smallInt: 0x54,
  smallLong: 0x55,
  boolean: 0x56,
  ushort: 0x60,
  short: 0x61,
  uint: 0x70,
  int: 0x71,
  float: 0x72,
  char: 0x73,
  decimal32: 0x74,
  ulong: 0x80,
  long: 0x81,
  double: 0x82,
  timestamp: 0x83,
  decimal64: 0x84,
  decimal128: 0x94,
  uuid: 0x98,
  binary8: 0xa0,
  string8: 0xa1,
  symbol8: 0xa3,
  binary: 0xb0,
  string: 0xb1,
  symbol: 0xb3,
  list8: 0xc0,
  map8: 0xc1,
  list: 0xd0,
  map: 0xd1,
  array8: 0xe0,
  array: 0xf0,
} as const;

/** The bit that tells a format code with four-byte sizes from its one-byte form. */
export const WIDE = 0x10;

/** How many bytes follow the code: the value itself, or for the variable types its size. */
export function widthOf(code: number): number {
  if (code >= Code.binary8) return code & WIDE ? 4 : 1;
  return code < Code.ubyte ? 0 : 1 << ((code >> 4) - 5);
}

export function isTagged(value: Value | undefined): value is Tagged {
  return typeof value === 'object' && value !== null;
}

export function typeOf(value: Value): string {
  if (value === null) return 'null';
  return isTagged(value) ? value.type : typeof value;
}

/** The value under a key that is a symbol or a string. */
export function lookUp(entries: readonly Entry[] | undefined, name: string): Value | undefined {
  return entries?.find(([key]) => (isTagged(key) ? key.value : key) === name)?.[1];
}
