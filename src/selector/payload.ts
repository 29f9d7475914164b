import { isUtf8 } from 'node:buffer';
import type { Message } from '../message/message.ts';
import { mapKey, readCbor } from './cbor-payload.ts';
import { MAX_PAYLOAD_BYTES, MAX_PAYLOAD_DEPTH } from './limits.ts';
import { Approximate, readDecimal, type Value } from './value.ts';

/** The keys and indexes that lead from the top of a body to one of its parts. */
export type Path = readonly (string | number)[];

const CBOR_CONTENT_TYPE = /[/+]cbor\s*(?:;|$)/i;
const OPENING_BRACE = 0x7b;

/** The body as JSON, CBOR or a bare scalar; null if it is none of them. Never throws. */
export function parsePayload({ body, headers }: Message): unknown {
  if (body.length > MAX_PAYLOAD_BYTES) return null;
  if (headers.contentType && CBOR_CONTENT_TYPE.test(headers.contentType)) return readCbor(body);

  // No CBOR map, array or float is valid UTF-8, so MQTT 3 clients need no content type.
  // A JSON object is read regardless, so that one Latin-1 degree sign does not hide the reading.
  const isText = body[0] === OPENING_BRACE || isUtf8(body);
  return isText ? readText(body) : readCbor(body);
}

function readText(body: Buffer): unknown {
  // Firmware often sends a C string's terminator along with it. `trim` also removes a BOM.
  const end = body.findLastIndex((byte) => byte > 0x20) + 1;
  const text = body.toString('utf8', 0, end).trim();

  if (text === '' || text === 'null') return null;
  if (text.startsWith('{') || text.startsWith('[')) return readJson(text);
  if (text.startsWith('"')) return readJson(text) ?? text;
  if (text === 'true' || text === 'false') return text === 'true';
  return readDecimal(text) ?? text;
}

function readJson(text: string): unknown {
  if (nestsTooDeeply(text)) return null;
  try {
    return JSON.parse(text);
  } catch {
    return null;
  }
}

function nestsTooDeeply(json: string): boolean {
  // Each level takes two brackets, so the usual short reading needs no scan.
  if (json.length <= 2 * MAX_PAYLOAD_DEPTH) return false;

  let depth = 0;
  let inString = false;
  for (let at = 0; at < json.length && depth <= MAX_PAYLOAD_DEPTH; at += 1) {
    const character = json[at];
    if (character === '\\') at += 1;
    else if (character === '"') inString = !inString;
    else if (inString) continue;
    else if (character === '{' || character === '[') depth += 1;
    else if (character === '}' || character === ']') depth -= 1;
  }
  return depth > MAX_PAYLOAD_DEPTH;
}

function isJsonObject(part: unknown): part is Record<string, unknown> {
  return typeof part === 'object' && part !== null && !Buffer.isBuffer(part);
}

/** Reads only the body's own members: never `length`, `constructor` or anything else inherited. */
function child(parent: unknown, key: string | number): unknown {
  if (Array.isArray(parent)) return typeof key === 'number' ? parent[key] : null;
  if (parent instanceof Map) return parent.get(mapKey(key));
  if (typeof key === 'number' || !isJsonObject(parent)) return null;
  return Object.hasOwn(parent, key) ? parent[key] : null;
}

/** The part of a parsed body at `path`, or null if there is none. */
export function partAt(payload: unknown, path: Path): unknown {
  let part = payload;
  for (const key of path) part = child(part, key);
  return part ?? null;
}

/** Converts a part of a body to a value. An object or an array gives NULL. */
export function scalarOf(part: unknown): Value {
  if (typeof part === 'number') return new Approximate(part);
  if (typeof part === 'string' || typeof part === 'boolean' || Buffer.isBuffer(part)) return part;
  return null;
}
