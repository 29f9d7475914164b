import { Client, PUBACK } from './client.js';
import { READING_BYTES, sensorOf, sequenceOf } from './readings.js';
import { doneOrStalled, Stopwatch } from './timing.js';

const QOS_BITS = 0b0110;
const FIRST_TALLY_SIZE = 256;

/** A subscriber that ticks off each reading by sensor and number, so that a repeat hides no loss. */
export class Collector {
  /** How many different readings have come. */
  received = 0;
  /** Repeats, and messages that are not of the expected size. */
  unexpected = 0;
  lastAt;
  onProgress = () => {};

  #payloadBytes;
  #seenBySensor = [];
  #unacknowledged = [];

  constructor(scope, { root = 'sensors', payloadBytes = READING_BYTES } = {}) {
    this.root = root;
    this.#payloadBytes = payloadBytes;
    this.client = new Client(scope);
    this.client.onMessage = (header, bytes, start, end) => this.#take(header, bytes, start, end);
    this.client.afterRead = () => {
      this.lastAt = performance.now();
      this.#acknowledge();
      this.onProgress();
    };
  }

  /** Takes up its persistent session, with whatever is queued there. */
  async resume(port) {
    await this.client.connect(port, `${this.root}-collector`, { clean: false });
    await this.client.subscribe(`${this.root}/#`, 1);
    return this;
  }

  /** Waits for `messages` in all, or until no more come, and resolves to the account. */
  async expect(messages) {
    const progress = () => this.received;
    await doneOrStalled(() => this.received >= messages, progress);
    return this.account(messages);
  }

  account(messages) {
    return { messages, lost: Math.max(0, messages - this.received), unexpected: this.unexpected };
  }

  #take(header, bytes, start, end) {
    let at = start + 2 + bytes.readUInt16BE(start);
    if (header & QOS_BITS) {
      this.#unacknowledged.push(PUBACK << 4, 2, bytes[at], bytes[at + 1]);
      at += 2;
    }
    const isWhole = end - at === this.#payloadBytes;
    if (isWhole && this.#tickOff(sensorOf(bytes, at), sequenceOf(bytes, at))) this.received += 1;
    else this.unexpected += 1;
  }

  #tickOff(sensor, sequence) {
    let seen = (this.#seenBySensor[sensor] ??= new Uint8Array(FIRST_TALLY_SIZE));
    if (sequence >= seen.length) {
      const larger = new Uint8Array(2 * sequence);
      larger.set(seen);
      seen = this.#seenBySensor[sensor] = larger;
    }
    const isNew = seen[sequence] === 0;
    seen[sequence] = 1;
    return isNew;
  }

  #acknowledge() {
    if (this.#unacknowledged.length === 0) return;
    this.client.write(Buffer.from(this.#unacknowledged));
    this.#unacknowledged = [];
  }
}

/** Leaves a persistent subscription whose client is away. */
export async function subscribeAndLeave(scope, port, options) {
  const collector = await new Collector(scope, options).resume(port);
  await collector.client.disconnect();
}

/** Comes back for a backlog of `messages`, and resolves to the rate and the account. */
export async function drain(scope, port, { messages, ...options }) {
  const stopwatch = new Stopwatch();
  const collector = await new Collector(scope, options).resume(port);
  const account = await collector.expect(messages);
  const cost = stopwatch.generatorCost(messages);
  const value = stopwatch.perSecond(collector.received, collector.lastAt);
  await collector.client.disconnect();
  return { ...account, value, ...cost };
}
