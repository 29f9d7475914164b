/** A channel that a command defines. It is stored as it was written, units and all. */

import * as v from 'valibot';
import { describeError } from '../host/errors.ts';
import { AttributeError, type DefinitionOf, dials } from '../manager/index.ts';
import { count, listOf, table, text, wholeNumber } from '../schema/fields.ts';
import {
  CHANNEL_ATTRIBUTES,
  type ChannelDefinition,
  problemsOf,
  settingsOf,
} from './definition.ts';
import { type Endpoint, parseEndpoint } from './endpoint.ts';
import { MAX_HEARTBEAT_MS } from './native/frames.ts';
import type { UpstreamSettings } from './settings.ts';

type ChannelObject = DefinitionOf<'channel'>;

export const MAX_ADDRESSES = 16;
export const MAX_HEARTBEAT_SECONDS = MAX_HEARTBEAT_MS / 1000;

/** MQSC gives these times as bare numbers, and they are stored so: the key, and its unit in ms. */
const TIMES = [
  ['heartbeat', 'heartbeat_seconds', 1000],
  ['linger', 'linger_ms', 1],
  ['max_retry_delay', 'max_retry_seconds', 1000],
] as const;

/** The manager has checked these. */
const OBJECT_KEYS = ['kind', 'name', 'description', 'type', 'transmission_queue', 'stopped'];
/** IBM MQ's scripts give these to every type of channel. */
const KEPT_IF_PASSIVE =
  /^(url|compression|heartbeat_seconds|linger_ms|max_retry_seconds|\w+_file)$/;

const schema = table({
  ...CHANNEL_ATTRIBUTES,
  url: v.optional(listOf(v.pipe(text, v.maxLength(256, 'must be at most 256 characters'))), []),
  heartbeat_seconds: v.optional(wholeNumber(1, MAX_HEARTBEAT_SECONDS)),
  linger_ms: v.optional(wholeNumber(0)),
  max_retry_seconds: v.optional(count),
});

/**
 * The channel as it is to be stored.
 * @throws AttributeError if an attribute is not valid by itself
 */
export function completeChannel(channel: ChannelObject): ChannelObject {
  const attributes = parse(channel);
  const stored: ChannelObject = {
    ...channel,
    url: attributes.url,
    compression: attributes.compression ?? true,
  };
  for (const [key, storedKey, unitMs] of TIMES) {
    const ms = attributes[key];
    if (ms === undefined) continue;
    if (storedKey in channel && channel[storedKey] !== undefined)
      throw new AttributeError(key, `cannot go with ${storedKey}`);
    if (ms % unitMs !== 0) throw new AttributeError(key, 'must be whole seconds');
    Object.assign(stored, { [key]: undefined, [storedKey]: ms / unitMs });
  }
  return stored;
}

/** A channel with a `fault` must not run, and its settings have no address. */
export function readChannelObject(channel: ChannelObject): {
  settings: UpstreamSettings;
  fault?: AttributeError;
} {
  const { name, transmission_queue } = channel;
  const bare = { name, transmission_queue, downlink: [] };
  try {
    const attributes = parse(channel);
    const definition: ChannelDefinition = {
      ...attributes,
      ...bare,
      url: endpointsOf(attributes.url, channel),
    };
    for (const [key, storedKey, unitMs] of TIMES) {
      const time = attributes[storedKey];
      if (time !== undefined) definition[key] = time * unitMs;
    }
    checkRules(channel, definition);
    return { settings: settingsOf(definition) };
  } catch (fault) {
    if (fault instanceof AttributeError) return { settings: settingsOf(bare), fault };
    throw fault;
  }
}

/** A stored URL without what is not fit to be shown: one that is not valid may hold a password. */
export function shownUrl(url: string): string {
  return urlProblem(url) === undefined ? url : '?';
}

function attributesOf(channel: ChannelObject): [string, unknown][] {
  return Object.entries(channel).filter(
    ([key, value]) => value !== undefined && !OBJECT_KEYS.includes(key),
  );
}

function parse(channel: ChannelObject): v.InferOutput<typeof schema> {
  const result = v.safeParse(schema, Object.fromEntries(attributesOf(channel)), {
    abortEarly: true,
  });
  if (result.success) return result.output;
  const [{ path = [], message }] = result.issues;
  const keys = path.map(({ key }) => key).filter((key) => typeof key === 'string');
  throw new AttributeError(keys.join('.'), message);
}

function checkRules(channel: ChannelObject, definition: ChannelDefinition): void {
  if (!dials(channel)) {
    const [key] = attributesOf(channel).find(([one]) => !KEPT_IF_PASSIVE.test(one)) ?? [];
    if (key === undefined) return;
    throw new AttributeError(key, 'has no effect on a channel that does not dial');
  }
  for (const [keys, problem] of problemsOf(definition)) {
    throw new AttributeError(keys.join('.') || 'channel', problem);
  }
  if (channel.type === 'sender' && channel.transmission_queue === undefined) {
    throw new AttributeError('transmission_queue', 'is missing');
  }
}

/** Only a sender has a use for another kind of broker, since only the file has `from` routes. */
function endpointsOf(urls: readonly string[], { type }: ChannelObject): Endpoint[] {
  if (urls.length > MAX_ADDRESSES) {
    throw new AttributeError('url', `has at most ${MAX_ADDRESSES} addresses`);
  }
  return urls.map((url, index) => {
    const isAllowed = type === 'sender' || /^hfs?:\/\//.test(url);
    const problem = isAllowed ? urlProblem(url) : 'it must begin with hf:// or hfs://';
    if (problem === undefined) return parseEndpoint(url);
    throw new AttributeError(`URL ${index + 1}`, `is not valid: ${problem}`);
  });
}

function urlProblem(url: string): string | undefined {
  if (url.includes('(')) return 'in a URL the port follows a colon';
  if (url.includes('@')) return 'it may hold no credentials; use LOGIN and PWDFILE';
  try {
    parseEndpoint(url);
    return undefined;
  } catch (error) {
    return describeError(error);
  }
}
