import * as v from 'valibot';
import { type Headers, headersSchema, NO_HEADERS } from './headers.ts';
import { HIGHEST_PRIORITY, type Message, type Origin, type QoS } from './message.ts';

/**
 * Many messages as one CBOR value, for the disk and the wire alike. Fields are stored in columns
 * and numbers as differences, so that deflate leaves almost nothing but the bodies.
 */
export type Packed = [
  origins: [id: string, via: readonly string[]][],
  topics: string[],
  /** Five to a message: topic, flags, origin, then the steps in serial and in put time. */
  numbers: number[],
  bodies: Buffer[],
  /** An entry for each message with the EXPIRES flag, as `headers` has for HAS_HEADERS. */
  expiries: number[],
  headers: Headers[],
];

export const MAX_HOPS = 16;

/** Times and serials stay within this, so that the difference of any two is exact. */
const MAX_NUMBER = 2 ** 52 - 1;

const NUMBERS_PER_MESSAGE = 5;
const PRIORITY_MASK = 0x0f;
const QOS_SHIFT = 4;
const RETAIN = 0x40;
const EXPIRES = 0x80;
const HAS_HEADERS = 0x100;
const QOS_LEVELS: readonly QoS[] = [0, 1, 2];

const hex = (digits: number): v.GenericSchema<string> =>
  v.pipe(v.string(), v.regex(new RegExp(`^[0-9a-f]{${digits}}$`)));

export const epochSchema = hex(16);

/** The long columns are checked in one pass each: a schema for every item is ten times slower. */
export const wholeNumbersSchema = v.custom<number[]>(
  (input) => Array.isArray(input) && input.every((item) => Number.isSafeInteger(item)),
  'expected whole numbers',
);
const byteStrings = v.custom<Buffer[]>(
  (input) => Array.isArray(input) && input.every((item) => Buffer.isBuffer(item)),
  'expected byte strings',
);

export const packedSchema: v.GenericSchema<unknown, Packed> = v.tuple([
  v.array(v.tuple([hex(32), v.pipe(v.array(epochSchema), v.maxLength(MAX_HOPS))])),
  v.array(v.string()),
  wholeNumbersSchema,
  byteStrings,
  wholeNumbersSchema,
  v.array(headersSchema),
]);

/** Expiries are written relative to `timeBase`: zero for the disk, the present for the wire. */
export function pack(messages: readonly Message[], timeBase = 0): Packed {
  const origins = new Map<Origin, number>();
  const topics = new Map<string, number>();
  const numbers: number[] = [];
  const bodies: Buffer[] = [];
  const expiries: number[] = [];
  const headers: Headers[] = [];
  let serial = 0;
  let putTime = 0;

  for (const message of messages) {
    let flags = message.priority | (message.qos << QOS_SHIFT) | (message.retain ? RETAIN : 0);
    if (message.expiresAt !== undefined) {
      flags |= EXPIRES;
      const expiry = Math.ceil(message.expiresAt - timeBase);
      expiries.push(Math.max(-MAX_NUMBER, Math.min(expiry, MAX_NUMBER)));
    }
    if (message.headers !== NO_HEADERS) {
      flags |= HAS_HEADERS;
      headers.push(message.headers);
    }
    numbers.push(
      indexOf(topics, message.topic),
      flags,
      indexOf(origins, message.origin),
      message.serial - serial,
      message.putTime - putTime,
    );
    bodies.push(message.body);
    serial = message.serial;
    putTime = message.putTime;
  }

  const originRows = [...origins.keys()].map(({ id, via }): Packed[0][number] => [id, via]);
  return [originRows, [...topics.keys()], numbers, bodies, expiries, headers];
}

export function bodiesIn(packed: Packed): Buffer[] {
  return packed[3];
}

/** The reverse of {@link pack}. `forwardedBy` is added to the path of every message. */
export function unpack(packed: Packed, timeBase = 0, forwardedBy?: string): Message[] {
  const [originRows, topics, numbers, bodies, expiries, headers] = packed;
  if (numbers.length !== bodies.length * NUMBERS_PER_MESSAGE) {
    throw new Error('packed messages have columns of different lengths');
  }
  const origins = originRows.map(([id, via]): Origin => {
    // A longer path could be stored, as a dead letter, but never read back.
    return { id, via: forwardedBy === undefined ? via : [...via, forwardedBy].slice(-MAX_HOPS) };
  });
  let at = 0;
  let nextExpiry = 0;
  let nextHeaders = 0;
  let serial = 0;
  let putTime = 0;

  return bodies.map((body) => {
    const topic = item(topics, item(numbers, at++));
    const flags = item(numbers, at++);
    const origin = item(origins, item(numbers, at++));
    serial += item(numbers, at++);
    putTime += item(numbers, at++);
    if (serial < 0 || serial > MAX_NUMBER || Math.abs(putTime) > MAX_NUMBER) {
      throw new Error('packed messages have a number out of range');
    }
    return {
      topic,
      body,
      qos: item(QOS_LEVELS, (flags >> QOS_SHIFT) & 3),
      retain: (flags & RETAIN) !== 0,
      priority: Math.min(flags & PRIORITY_MASK, HIGHEST_PRIORITY),
      origin,
      serial,
      putTime,
      expiresAt: flags & EXPIRES ? timeBase + item(expiries, nextExpiry++) : undefined,
      headers: flags & HAS_HEADERS ? item(headers, nextHeaders++) : NO_HEADERS,
    };
  });
}

function indexOf<Key>(indexes: Map<Key, number>, key: Key): number {
  let index = indexes.get(key);
  if (index === undefined) {
    index = indexes.size;
    indexes.set(key, index);
  }
  return index;
}

function item<Item>(column: readonly Item[], index: number): Item {
  const found = column[index];
  if (found === undefined) throw new Error('packed messages refer to something they do not hold');
  return found;
}
