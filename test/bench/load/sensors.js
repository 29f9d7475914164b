import mqttPacket from 'mqtt-packet';
import { Client } from './client.js';
import { Pauses } from './pauses.js';
import { READING_BYTES, Readings } from './readings.js';
import { recordWaveform } from './recordings.js';
import { atRate, doneOrStalled, Stopwatch } from './timing.js';

export const USUAL_SENSORS = 50;
const USUAL_IN_FLIGHT = 16;
const PACKET_IDS = 0xffff;
/** A longer stretch is sent from where it lies. Copying a shorter one costs less than that. */
const MOST_COPIED_BYTES = 8000;

const packetId = (count) => (count % PACKET_IDS) + 1;

/** A connection that publishes copies of one prebuilt packet, each with a new reading in it. */
export class Sensor {
  acknowledged = 0;
  onAcknowledged = () => {};

  #readings;
  #qos;
  /** The prebuilt packet, without its stretch if that is too long to copy. */
  #packet;
  #payloadAt;
  #copiesStretch;
  /** Copies of the packet, which are stamped again for each write. */
  #batch = Buffer.alloc(0);

  constructor(scope, number, { root = 'sensors', qos = 1, ...payload } = {}) {
    this.#qos = qos;
    this.#readings = new Readings(number, payload);
    const { name, template, stretchAt, stretchBytes } = this.#readings;
    this.topic = `${root}/${name}`;
    const publish = { topic: this.topic, qos, messageId: 1, payload: template };
    const packet = mqttPacket.generate({ cmd: 'publish', ...publish });
    this.#payloadAt = packet.length - template.length;
    this.#copiesStretch = stretchBytes <= MOST_COPIED_BYTES;
    const gapAt = this.#payloadAt + stretchAt;
    this.#packet = this.#copiesStretch
      ? packet
      : Buffer.concat([packet.subarray(0, gapAt), packet.subarray(gapAt + stretchBytes)]);

    this.client = new Client(scope);
    this.client.onMessage = (_, bytes, start) => {
      this.acknowledged += 1;
      this.onAcknowledged(bytes.readUInt16BE(start));
    };
  }

  get sent() {
    return this.#readings.count;
  }

  async connect(port) {
    await this.client.connect(port, this.topic.replace('/', '-'));
    return this;
  }

  /** All in one write. */
  send(count) {
    if (count <= 0) return;
    const bytes = this.#stampBatch(count);
    if (this.#copiesStretch) this.client.write(bytes);
    else this.client.writeAll(this.#withStretches(bytes));
  }

  #stampBatch(count) {
    const readings = this.#readings;
    const { length } = this.#packet;
    const total = count * length;
    if (this.#batch.length < total || !this.client.isFlushed) {
      this.#batch = Buffer.allocUnsafe(total).fill(this.#packet);
    }
    const bytes = this.#batch;
    const hasStretch = this.#copiesStretch && readings.stretchBytes > 0;
    for (let at = this.#payloadAt; at < total; at += length) {
      if (this.#qos > 0) bytes.writeUInt16BE(packetId(readings.count), at - 2);
      readings.stamp(bytes, at);
      if (hasStretch) bytes.set(readings.nextStretch(), at + readings.stretchAt);
    }
    return bytes.subarray(0, total);
  }

  /** Cuts the packets where their stretches belong, and puts one in each cut. */
  #withStretches(bytes) {
    const pieces = [];
    let from = 0;
    const firstCut = this.#payloadAt + this.#readings.stretchAt;
    for (let cut = firstCut; cut <= bytes.length; cut += this.#packet.length) {
      pieces.push(bytes.subarray(from, cut), this.#readings.nextStretch());
      from = cut;
    }
    if (from < bytes.length) pieces.push(bytes.subarray(from));
    return pieces;
  }
}

function connectSensors(scope, port, count, options) {
  const connect = (_, number) => new Sensor(scope, number, options).connect(port);
  return Promise.all(Array.from({ length: count }, connect));
}

/** Waits for every acknowledgement, hangs up, and resolves to how many there were. */
async function finish(sensors) {
  const total = (field) => sensors.reduce((sum, sensor) => sum + sensor[field], 0);
  const unanswered = () => total('sent') - total('acknowledged');
  const progress = () => total('acknowledged');
  if (!(await doneOrStalled(() => unanswered() === 0, progress))) {
    throw new Error(`${unanswered()} of ${total('sent')} messages were never acknowledged`);
  }
  await Promise.all(sensors.map(({ client }) => client.disconnect()));
  return total('acknowledged');
}

/**
 * Publishes at QoS 1 as fast as the broker acknowledges, up to `messages` or for `durationMs`.
 * `record()` makes the recording that fills a payload of more than 100 bytes. Given `busyMs()`,
 * the broker's time at work so far, the result also has the share of the flood that it was busy.
 */
export async function flood(scope, port, options) {
  const { messages, durationMs = Infinity, busyMs } = options;
  const { payloadBytes = READING_BYTES, record = recordWaveform } = options;
  const { sensors: count = USUAL_SENSORS, inFlight = USUAL_IN_FLIGHT } = options;
  const recording = payloadBytes > READING_BYTES ? record() : undefined;
  const sensors = await connectSensors(scope, port, count, { payloadBytes, recording });

  const pauses = inFlight > 1 ? new Pauses({ sensors: count, inFlight }) : undefined;
  const stopwatch = new Stopwatch();
  const busyBefore = busyMs?.();
  let unsent = messages;
  let lastAt;
  for (const sensor of sensors) {
    const room = () => inFlight - (sensor.sent - sensor.acknowledged);
    const topUp = () => {
      lastAt = performance.now();
      if (lastAt - stopwatch.startedAt > durationMs) unsent = 0;
      const more = Math.min(unsent, room());
      unsent -= more;
      sensor.send(more);
    };
    sensor.client.afterRead = () => {
      if (unsent > 0) pauses?.noteRead(room());
      topUp();
    };
    topUp();
  }
  const acknowledged = await finish(sensors);
  const value = stopwatch.perSecond(acknowledged, lastAt);
  const busyShare = busyMs && (busyMs() - busyBefore) / stopwatch.elapsedMs;
  return { value, messages: acknowledged, busyShare, ...stopwatch.generatorCost(acknowledged) };
}

/** Publishes at QoS 1 at a steady rate while `goesOn(sent)`, and times each acknowledgement. */
export async function pace(scope, port, { perSecond, goesOn, root }) {
  const sensors = await connectSensors(scope, port, USUAL_SENSORS, { root });
  const latenciesMs = [];
  const sentAt = sensors.map(() => new Map());
  for (const [index, sensor] of sensors.entries()) {
    sensor.onAcknowledged = (id) => latenciesMs.push(performance.now() - sentAt[index].get(id));
  }

  const stopwatch = new Stopwatch();
  await atRate(perSecond, goesOn, (n) => {
    const index = n % sensors.length;
    sentAt[index].set(packetId(sensors[index].sent), performance.now());
    sensors[index].send(1);
  });
  const messages = await finish(sensors);
  return { latenciesMs, messages, generatorShare: stopwatch.generatorShare };
}
