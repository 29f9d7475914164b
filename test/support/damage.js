/** Damages a stopped broker's store, and holds what the broker then claims against the truth. */

import { createHash } from 'node:crypto';
import {
  cpSync,
  existsSync,
  readdirSync,
  readFileSync,
  rmSync,
  statSync,
  truncateSync,
  writeFileSync,
} from 'node:fs';
import { dirname, join } from 'node:path';
import { readCommitMarker } from '../../src/store/commit-marker.ts';
import { fileName } from '../../src/store/files/snapshot.ts';
import { inspect } from '../../src/store/inspection.ts';
import { BLOCK_BYTES } from '../../src/store/log/blocks.ts';
import { LOG_FILE } from '../../src/store/log/recovery-log.ts';
import { entriesIn } from '../../src/store/values/layout.ts';
import { assertAccountsAddUp, BrokerProcess, startBroker } from './holdfast.js';
import { mqttClient, reading, readingsIn, Sensors, subscribeAndLeave } from './telemetry.js';

/** Mostly padding. */
const TABLE_FOOTER_BYTES = 48;

/** The parts of a file on which the store depends. Damage anywhere else does no harm. */
function partsInUse(path, bytes) {
  if (path.endsWith('WITNESS')) return [bytes.subarray(0, bytes.readUInt16BE())];
  if (path.endsWith('.values')) return [...entriesIn(bytes)].map(({ record }) => record);
  if (path.endsWith('.ldb')) return [bytes.subarray(0, -TABLE_FOOTER_BYTES)];
  if (!path.endsWith(LOG_FILE)) return [bytes];

  const { checkpoint, logged } = readCommitMarker(dirname(path));
  const blocks = Array.from({ length: bytes.length / BLOCK_BYTES }, (_, index) => {
    return bytes.subarray(index * BLOCK_BYTES);
  });
  return blocks
    .filter((block) => block.readUIntBE(4, 6) > checkpoint && block.readUIntBE(4, 6) <= logged)
    .map((block) => block.subarray(0, 16 + block.readUInt16BE(14)));
}

/** Each takes a file, and a fraction that says where in it to strike. */
export const HARMS = {
  zeroed: (path) => writeFileSync(path, Buffer.alloc(statSync(path).size)),
  truncated: (path, where) => truncateSync(path, Math.floor(statSync(path).size * where)),
  missing: (path) => rmSync(path),
  flipped(path, where) {
    const bytes = readFileSync(path);
    const parts = partsInUse(path, bytes);
    const [at, part] = [(parts.length * where) % 1, parts[Math.floor(parts.length * where)]];
    const bit = Math.floor(part.length * 8 * at);
    part[bit >> 3] ^= 1 << (bit & 7);
    writeFileSync(path, bytes);
  },
};

/** The files that a store depends on, in order of name. */
export function storeFiles(data) {
  return readdirSync(join(data, 'store'))
    .filter((name) => !/^LO(CK|G)/.test(name))
    .sort();
}

/** Every file under a directory, with its contents. */
export function contentsOf(directory) {
  const names = readdirSync(directory, { recursive: true }).sort();
  const files = names.filter((name) => statSync(join(directory, name)).isFile());
  return Object.fromEntries(
    files.map((name) => [
      name,
      name === 'reserve' || readFileSync(join(directory, name), 'base64'),
    ]),
  );
}

/**
 * A killed broker with `each` readings queued for a subscriber who is away in each of its first
 * `starts`. A start moves readings from the recovery log to LevelDB's log, and from there to a
 * table. A `burst` of readings that arrive together goes to a value file.
 */
export async function brokerWithBacklog(
  t,
  { starts = 3, each = 1000, burst = 0, ...options } = {},
) {
  const broker = await startBroker(t, options);
  const collect = await subscribeAndLeave(t, broker);
  const together = new Sensors({ count: 1, prefix: 'burst', window: burst });
  await together.publish(broker.ports.mqtt, burst);
  // Few enough at once that no segment is large, and that the log is never half full.
  const sensors = new Sensors({ count: 4 });
  for (let round = 1; round <= starts; round += 1) {
    if (round > 1) await broker.start();
    await sensors.publish(broker.ports.mqtt, round * each);
    await broker.kill();
  }
  return { broker, sensors, collect, total: sensors.acknowledged + burst };
}

/** A broker, not yet started, on a copy of a store. */
export function brokerOnCopy(t, data) {
  const broker = new BrokerProcess(t);
  cpSync(join(data, 'store'), join(broker.data, 'store'), { recursive: true });
  return broker;
}

/** Has the subscriber come back for all that is left, through any repair on the way. */
export async function collectThroughRepair(t, broker) {
  const client = await mqttClient(t, broker.ports.mqtt, {
    clientId: 'collector',
    clean: false,
    reconnectPeriod: 50,
  });
  const status = await broker.until(({ queues }) => {
    return !queues.some(({ name, depth }) => name === 'mqtt:collector' && depth > 0);
  });
  await client.endAsync();
  return { status, messages: client.messages };
}

/**
 * Starts `broker`, whose store held `total` readings before `file` was damaged. Every reading must
 * be delivered intact, or kept on a recovered queue, or be both counted and announced as lost.
 */
export async function assertTruthfulRecovery(t, broker, { file, total }) {
  const path = join(broker.data, 'store', file);
  const damaged = existsSync(path) ? readFileSync(path) : undefined;
  await broker.start();
  const { status, messages } = await collectThroughRepair(t, broker);

  const readings = readingsIn(messages);
  t.true(messages.every(({ text }, at) => text === reading(readings[at].sensor, readings[at].n)));
  const delivered = new Set(messages.map(({ text }) => text)).size;
  const kept = status.queues.filter(({ name }) => name.startsWith('RECOVERED.'));
  const lost = total - delivered - kept.reduce((sum, { depth }) => sum + depth, 0);
  t.is(status.messages.dropped.damaged ?? 0, lost, `${file}: the counter`);
  assertAccountsAddUp(t, status);

  const alarms = status.alarms.map(({ text }) => text);
  t.is(alarms.length, 1, `${file}: ${alarms}`);
  t.regex(alarms[0], new RegExp(`Messages lost: (unknown, at least )?${lost}\\.`));
  if (damaged !== undefined) {
    t.true(readFileSync(join(broker.data, 'set-aside/1', file)).equals(damaged));
  }

  await new Sensors({ prefix: 'later' }).publish(broker.ports.mqtt, 10);
  await broker.stop();
  return { lost, alarm: alarms[0], epoch: status.store.epoch };
}

const BLOB_BYTES = 16 * 1024;

/** A numbered body that does not compress, and that can be checked by its number alone. */
export function blob(n) {
  const noise = createHash('shake128', { outputLength: BLOB_BYTES }).update(String(n)).digest();
  noise.writeUInt32BE(n);
  return noise;
}

/** The numbers of the blobs in MQTT messages. Fails the test if any is not as it was sent. */
export function blobsIn(t, messages) {
  const numbers = messages.map(({ packet }) => packet.payload.readUInt32BE());
  t.true(messages.every(({ packet }, at) => packet.payload.equals(blob(numbers[at]))));
  return numbers;
}

/**
 * A stopped broker with so much queued that some files hold nothing but messages, and are `unread`
 * at a start. They are value files, or tables if the backlog was stored in `format` 1.
 */
export async function brokerWithDeepBacklog(t, format) {
  const total = format === 1 ? 1200 : 2400;
  const broker = await startBroker(t, { flags: format === 1 ? ['--keep-store-format'] : [] });
  await subscribeAndLeave(t, broker);
  const client = await mqttClient(t, broker.ports.mqtt);
  for (let n = 0; n < total; n += 20) {
    const group = Array.from({ length: 20 }, (_, index) => blob(n + index));
    await Promise.all(group.map((body) => client.publishAsync('sensors/camera', body, { qos: 1 })));
  }
  await broker.stop();
  broker.flags = [];

  const { unchecked } = inspect(join(broker.data, 'store'));
  const unread =
    format === 1
      ? unchecked.map(({ number }) => fileName(number, 'ldb'))
      : storeFiles(broker.data).filter((name) => name.endsWith('.values'));
  return { broker, total, unread };
}
