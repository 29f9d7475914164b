/** Reads the `--message` of `holdfast selector`. */

import type { Property } from '../../message/headers.ts';
import type { Message } from '../../message/message.ts';
import { printable } from '../../message/printable.ts';
import { BLANK_MESSAGE } from '../../selector/selector.ts';
import { UsageError } from '../usage-error.ts';

const EXAMPLE = '{"topic":"plant/boiler","properties":{"level":3},"payload":{"temp":21.5}}';
const KEYS = ['topic', 'properties', 'payload'];

const STRING_OR_PUNCTUATION = /"(?:[^"\\]|\\.)*"|[{}[\]:,]/g;

export function readSampleMessage(json: string): Message {
  try {
    JSON.parse(json);
  } catch (error) {
    if (error instanceof SyntaxError) throw problem(`it is not JSON (${error.message})`);
    throw error;
  }

  const members = new Map(membersOf(json.trim(), 'it'));
  const stray = [...members.keys()].find((key) => !KEYS.includes(key));
  if (stray !== undefined) throw problem(`"${stray}" is not one of ${KEYS.join(', ')}`);

  const topic = stringIn(members.get('topic') ?? '""');
  if (topic === undefined) throw problem('"topic" must be a string');
  const properties = membersOf(members.get('properties') ?? '{}', '"properties"');
  const payload = members.get('payload') ?? '""';
  return {
    ...BLANK_MESSAGE,
    topic,
    body: Buffer.from(stringIn(payload) ?? payload),
    headers: { properties: properties.map(([name, source]) => readProperty(name, source)) },
  };
}

/**
 * The members of a well-formed JSON object, each value as it was written. JSON.parse would make
 * 21 of 21.0 and round 9007199254740993, and on Node 20 it shows a reviver no source text.
 */
function membersOf(json: string, what: string): [name: string, source: string][] {
  if (!json.startsWith('{')) throw problem(`${what} must be a JSON object`);

  const members: [string, string][] = [];
  let depth = 0;
  let name: string | undefined;
  let valueStart = 0;
  for (const { 0: token, index } of json.matchAll(STRING_OR_PUNCTUATION)) {
    if (depth === 1) {
      name ??= stringIn(token);
      if (token === ':') valueStart = index + 1;
      if (name !== undefined && (token === ',' || token === '}')) {
        members.push([name, json.slice(valueStart, index).trim()]);
        name = undefined;
      }
    }
    if (token === '{' || token === '[') depth += 1;
    if (token === '}' || token === ']') depth -= 1;
  }
  return members;
}

/** The string that a piece of JSON spells, if it spells one. */
function stringIn(source: string): string | undefined {
  return source.startsWith('"') ? String(JSON.parse(source)) : undefined;
}

function readProperty(name: string, source: string): Property {
  const text = stringIn(source);
  if (text !== undefined) return { name, type: 'string', value: text };
  if (source === 'null') return { name, type: 'null', value: null };
  if (source === 'true' || source === 'false') {
    return { name, type: 'boolean', value: source === 'true' };
  }
  if (source.startsWith('{') || source.startsWith('[')) {
    throw problem(`property "${name}" must be a string, a number, true, false or null`);
  }
  if (/[.e]/i.test(source)) return { name, type: 'float64', value: Number(source) };

  const value = BigInt(source);
  if (BigInt.asIntN(64, value) !== value) {
    throw problem(`property "${name}" does not fit in 64 bits; add .0 to make it approximate`);
  }
  return { name, type: 'int64', value };
}

function problem(cause: string): UsageError {
  return new UsageError(`Cannot read --message: ${printable(cause)}.\nFor example: ${EXAMPLE}`);
}
