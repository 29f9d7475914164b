/** The configuration file as it is written. docs/configuration.md explains each key. */

import * as v from 'valibot';
import { parseEndpoint } from '../channels/endpoint.ts';
import { MAX_HEARTBEAT_MS, MIN_HEARTBEAT_MS } from '../channels/native/frames.ts';
import { PROFILE_NAMES } from '../channels/profiles.ts';
import { type Address, parseAddress } from '../host/address.ts';
import { LOG_FORMATS, LOG_LEVELS } from '../host/log-writer.ts';
import { LISTENER_PROTOCOLS } from '../listeners/network/settings.ts';
import { FULL_POLICIES } from '../manager/index.ts';
import {
  count,
  filePath,
  flag,
  listOf,
  objectName,
  oneOf,
  positiveDuration,
  positiveSize,
  priority,
  selector,
  table,
  tableOf,
  tables,
  text,
  valueExpression,
  wholeNumber,
} from '../schema/fields.ts';
import { duration, parsedBy, rate, timeWindow } from '../schema/units.ts';
import { RULE_ACTIONS } from '../security/settings.ts';
import { deadLetterRulesSchema } from './dead-letter-rules.ts';
import { objectTables } from './objects.ts';
import { serialSchema } from './serial.ts';

const { optional } = v;

/** IBM MQ's own ceiling. */
const LARGEST_MESSAGE_BYTES = 100 * 1024 * 1024;

export const listenAddress = parsedBy(text, (address): Address | 'off' => {
  return address === 'off' ? address : parseAddress(address);
});
export const endpoint = parsedBy(text, (url) => {
  try {
    return parseEndpoint(url);
  } catch (error) {
    throw error instanceof URIError ? new Error('has a stray % in it; write % as %25') : error;
  }
});
export const heartbeat = v.pipe(
  duration,
  v.check((ms) => ms >= MIN_HEARTBEAT_MS && ms <= MAX_HEARTBEAT_MS, 'must be from 100ms to 1h'),
);
export const logLevel = oneOf(LOG_LEVELS);
export const logFormat = oneOf(LOG_FORMATS);

const messageSize = v.pipe(positiveSize, v.maxValue(LARGEST_MESSAGE_BYTES, 'is at most 100 MiB'));

/** A name or an address at an upstream. */
const peerText = v.pipe(text, v.regex(/^[^\0]{1,256}$/, 'must be 1 to 256 characters'));

const backlogLimits = {
  max_messages: optional(count),
  max_bytes: optional(positiveSize),
  when_full: optional(oneOf(FULL_POLICIES)),
};

const listener = table({
  protocol: oneOf(LISTENER_PROTOCOLS),
  address: listenAddress,
  allow_anonymous: optional(flag),
  websocket: optional(flag),
  allowed_origins: optional(listOf(text)),
  cert_file: optional(filePath),
  key_file: optional(filePath),
  ca_file: optional(filePath),
  require_client_certificate: optional(flag),
});

const upstream = table({
  name: optional(objectName),
  url: optional(v.pipe(listOf(endpoint), v.minLength(1, 'needs at least one address'))),
  forward_all: optional(flag),
  user: optional(text),
  password: optional(text),
  password_file: optional(filePath),
  password_env: optional(text),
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
  ...backlogLimits,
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
});

const route = table({
  name: optional(objectName),
  topic: text,
  selector: optional(selector),
  to: optional(v.pipe(listOf(text), v.minLength(1, 'needs at least one destination'))),
  from: optional(text),
  rewrite: optional(text),
  priority: optional(priority),
  ttl: optional(positiveDuration),
  on_change: optional(flag),
  deadband: optional(
    v.pipe(
      v.number('must be a number, without quotes'),
      v.check((band) => band > 0 && band <= Number.MAX_SAFE_INTEGER, 'must be more than 0'),
    ),
  ),
  value: optional(valueExpression),
  max_silence: optional(positiveDuration),
  min_interval: optional(positiveDuration),
  latest_only: optional(flag),
});

const rule = table({
  allow: optional(listOf(oneOf(RULE_ACTIONS))),
  deny: optional(listOf(oneOf(RULE_ACTIONS))),
  users: optional(listOf(text)),
  groups: optional(listOf(text)),
  anonymous: optional(flag),
  topics: optional(listOf(text)),
  queues: optional(listOf(text)),
});

export const fileSchema = table({
  name: optional(objectName),
  data: optional(filePath),
  allow_anonymous: optional(flag),
  log: optional(table({ level: optional(logLevel), format: optional(logFormat) }), {}),
  store: optional(table({ ...backlogLimits, commit_window: optional(duration) }), {}),
  subscribers: optional(table(backlogLimits), {}),
  limits: optional(
    table({
      connections: optional(count),
      connect_timeout: optional(positiveDuration),
      message_size: optional(messageSize),
      topic_levels: optional(wholeNumber(1, 1000)),
      subscriptions: optional(count),
      sessions: optional(count),
      retained_bytes: optional(positiveSize),
      gateways: optional(count),
    }),
    {},
  ),
  mqtt: optional(
    table({
      max_packet_size: optional(messageSize),
      max_keep_alive: optional(
        v.pipe(
          duration,
          v.check((ms) => ms >= 1000 && ms <= 65_535_000, 'must be from 1s to 65535s'),
        ),
      ),
      max_session_expiry: optional(duration),
      receive_maximum: optional(wholeNumber(1, 65_535)),
      max_in_flight: optional(wholeNumber(1, 65_535)),
      topic_alias_maximum: optional(wholeNumber(0, 65_535)),
    }),
    {},
  ),
  security: optional(
    table({
      users_file: optional(filePath),
      mosquitto_password_file: optional(filePath),
      mosquitto_acl_file: optional(filePath),
      max_failed_logins: optional(count),
      failed_login_window: optional(positiveDuration),
      groups: optional(tableOf(listOf(text))),
    }),
    {},
  ),
  listener: tables(listener),
  upstream: tables(upstream),
  ...objectTables,
  route: tables(route),
  rule: tables(rule),
  serial: serialSchema,
  dead_letter_rule: deadLetterRulesSchema,
});

export type ConfigFile = v.InferOutput<typeof fileSchema>;
