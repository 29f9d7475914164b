/**
 * The one definition of a channel that dials, and all its rules. The configuration file, MQSC and
 * HTTP each bring their attributes here. docs/configuration.md explains them.
 */

import * as v from 'valibot';
import type { RouteTerms } from '../manager/index.ts';
import {
  count,
  filePath,
  flag,
  listOf,
  messageSize,
  oneOf,
  positiveDuration,
  positiveSize,
  priority,
  table,
  text,
  wholeNumber,
} from '../schema/fields.ts';
import { duration, parsedBy, rate, timeWindow } from '../schema/units.ts';
import { parseEndpoint, type ProtocolName } from './endpoint.ts';
import { targetProblem } from './foreign/amqp/addresses.ts';
import { MAX_HEARTBEAT_MS, MIN_HEARTBEAT_MS } from './native/frames.ts';
import { NO_PROFILE, PROFILE_NAMES, PROFILES } from './profiles.ts';
import { DEFAULT_UPSTREAM_SETTINGS as DEFAULTS, type UpstreamSettings } from './settings.ts';

const { optional } = v;

const DEFAULT_IDLE_MS = 30_000;
const MQTT_LEVELS = { '3.1.1': 4, '5': 5 } as const;

export const endpoint = parsedBy(text, parseEndpoint);
export const heartbeat = v.pipe(
  duration,
  v.check((ms) => ms >= MIN_HEARTBEAT_MS && ms <= MAX_HEARTBEAT_MS, 'must be from 100ms to 1h'),
);

/** A name or an address at an upstream. */
const peerText = v.pipe(text, v.regex(/^[^\0]{1,256}$/, 'must be 1 to 256 characters'));

export const CHANNEL_ATTRIBUTES = {
  url: optional(v.pipe(listOf(endpoint), v.minLength(1, 'needs at least one address'))),
  user: optional(text),
  password_file: optional(filePath),
  ca_file: optional(filePath),
  cert_file: optional(filePath),
  key_file: optional(filePath),
  server_name: optional(text),
  compression: optional(flag),
  heartbeat: optional(heartbeat),
  connect_timeout: optional(positiveDuration),
  max_retry_delay: optional(positiveDuration),
  failback: optional(positiveDuration),
  bandwidth: optional(v.pipe(rate, v.minValue(1, 'must be more than nothing'))),
  linger: optional(duration),
  urgent_priority: optional(priority),
  ack_timeout: optional(positiveDuration),
  messages_per_second: optional(count),
  profile: optional(oneOf(PROFILE_NAMES)),
  client_id: optional(peerText),
  max_in_flight: optional(wholeNumber(1, 60_000)),
  max_message_size: optional(messageSize),
  mqtt: optional(table({ version: optional(oneOf(['3.1.1', '5'])), keep_qos0: optional(flag) })),
  amqp: optional(
    table({
      target: optional(peerText),
      target_type: optional(oneOf(['queue', 'topic'])),
      queue_target: optional(peerText),
      source: optional(v.pipe(listOf(peerText), v.maxLength(64, 'has more than 64 addresses'))),
      max_links: optional(wholeNumber(1, 1024)),
      hostname: optional(peerText),
    }),
  ),
  budget: optional(
    table({
      bytes: positiveSize,
      per: oneOf(['day', 'month']),
      reset_day: optional(wholeNumber(1, 28)),
      exempt_priority: optional(priority),
    }),
  ),
  dial: optional(
    table({
      depth: optional(count),
      age: optional(duration),
      priority: optional(priority),
      windows: optional(listOf(timeWindow)),
      idle: optional(positiveDuration),
    }),
  ),
};

export type ChannelAttributes = v.InferOutput<v.ObjectSchema<typeof CHANNEL_ATTRIBUTES, undefined>>;

/** Files are named by absolute paths. */
export interface ChannelDefinition extends ChannelAttributes {
  readonly name: string;
  readonly transmission_queue?: string | undefined;
  readonly password?: string | undefined;
  readonly downlink: readonly RouteTerms[];
}

export function speaks({ url = [] }: ChannelAttributes, ...protocols: ProtocolName[]): boolean {
  return url.some(({ protocol }) => protocols.includes(protocol));
}

/** What is wrong with the attributes together: the keys at fault, and the text that follows them. */
export function* problemsOf(channel: ChannelDefinition): Generator<[string[], string]> {
  const { url = [], cert_file, key_file, ca_file, budget, dial, amqp, client_id } = channel;
  if (url.length === 0) yield [['url'], 'is missing'];
  if ((cert_file === undefined) !== (key_file === undefined)) {
    yield [[], 'needs both cert_file and key_file, or neither'];
  }
  if ((ca_file ?? cert_file) !== undefined && !url.some(({ tls }) => tls)) {
    yield [['url'], 'does not use TLS, though certificates are given'];
  }
  if (budget?.per === 'day' && budget.reset_day !== undefined) {
    yield [['budget', 'reset_day'], 'has no effect unless per = "month"'];
  }
  if (dial && (dial.depth ?? dial.age ?? dial.priority ?? dial.windows?.[0]) === undefined) {
    yield [['dial'], 'would never dial; give it a depth, age, priority or windows'];
  }

  for (const key of ['client_id', 'max_in_flight', 'max_message_size'] as const) {
    if (channel[key] === undefined || speaks(channel, 'mqtt', 'amqp')) continue;
    yield [[key], 'has no effect without an MQTT or AMQP url'];
  }
  for (const key of ['mqtt', 'amqp'] as const) {
    if (channel[key] === undefined || speaks(channel, key)) continue;
    yield [[key], `has no effect without an ${key}:// or ${key}s:// url`];
  }
  if (amqp?.source !== undefined && channel.downlink.length === 0) {
    yield [['amqp', 'source'], `has no effect without a route from ${channel.name}`];
  }
  const targetFault = targetProblem(amqp?.target ?? '');
  if (targetFault !== undefined) yield [['amqp', 'target'], targetFault];

  if (channel.profile === undefined) return;
  const { protocol, maxClientIdLength } = PROFILES[channel.profile];
  if (url.some((one) => one.protocol !== protocol)) {
    yield [['profile'], `needs an ${protocol}:// or ${protocol}s:// url`];
  }
  if (client_id !== undefined && client_id.length > maxClientIdLength) {
    yield [['client_id'], `has more than ${maxClientIdLength} characters`];
  }
}

/** Attributes that are written beat the profile, which beats the defaults. */
export function settingsOf(channel: ChannelDefinition): UpstreamSettings {
  const { password, password_file: file, budget, dial, mqtt = {}, amqp = {} } = channel;
  const profile = channel.profile === undefined ? NO_PROFILE : PROFILES[channel.profile];
  const written = password === undefined ? undefined : { text: password };
  return {
    name: channel.name,
    queue: channel.transmission_queue,
    downlink: channel.downlink,
    endpoints: channel.url ?? [],
    user: channel.user,
    password: file === undefined ? written : { file },
    tls: {
      caFile: channel.ca_file,
      certFile: channel.cert_file,
      keyFile: channel.key_file,
      serverName: channel.server_name,
    },
    compression: channel.compression ?? DEFAULTS.compression,
    heartbeatMs: channel.heartbeat ?? DEFAULTS.heartbeatMs,
    connectTimeoutMs: channel.connect_timeout ?? DEFAULTS.connectTimeoutMs,
    maxRetryDelayMs: channel.max_retry_delay ?? DEFAULTS.maxRetryDelayMs,
    failbackMs: channel.failback ?? DEFAULTS.failbackMs,
    bytesPerSecond: channel.bandwidth ?? profile.bytesPerSecond,
    messagesPerSecond: channel.messages_per_second ?? profile.messagesPerSecond,
    ackTimeoutMs: channel.ack_timeout,
    lingerMs: channel.linger ?? DEFAULTS.lingerMs,
    urgentPriority: channel.urgent_priority ?? DEFAULTS.urgentPriority,
    budget: budget && {
      bytes: budget.bytes,
      per: budget.per,
      resetDay: budget.reset_day ?? 1,
      exemptPriority: budget.exempt_priority,
    },
    dial: dial && {
      depth: dial.depth,
      ageMs: dial.age,
      priority: dial.priority,
      windows: dial.windows ?? [],
      idleMs: dial.idle ?? DEFAULT_IDLE_MS,
    },
    profile: {
      ...profile,
      maxInFlight: channel.max_in_flight ?? profile.maxInFlight,
      maxMessageBytes: channel.max_message_size ?? profile.maxMessageBytes,
    },
    clientId: channel.client_id,
    mqtt: {
      version: mqtt.version && MQTT_LEVELS[mqtt.version],
      keepQos0: mqtt.keep_qos0 ?? DEFAULTS.mqtt.keepQos0,
    },
    amqp: {
      target: amqp.target,
      targetType: amqp.target_type,
      queueTarget: amqp.queue_target ?? DEFAULTS.amqp.queueTarget,
      sources: [...new Set(amqp.source)],
      maxLinks: amqp.max_links ?? DEFAULTS.amqp.maxLinks,
      hostname: amqp.hostname,
    },
  };
}
