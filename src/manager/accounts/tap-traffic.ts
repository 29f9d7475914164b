import type { Clock } from '../../host/clock.ts';
import type { Random } from '../../host/host.ts';
import { NO_HEADERS, withHeaders } from '../../message/headers.ts';
import type { Message } from '../../message/message.ts';
import { sizeOf } from '../../message/size.ts';

export const MAX_TOPICS = 1000;
export const MAX_RECENT = 500;
/** The most that a sample keeps of a body, and separately of the headers. */
export const MAX_KEPT_BYTES = 4096;

const LONGEST_TOPIC = 512;
const SAMPLES_PER_INTERVAL = 200;
const COUNTED_PER_INTERVAL = 10_000;
const LONGEST_STRIDE = 32;
const RATE_HORIZON_MS = 10_000;
/** When the table of topics is full, a topic that has been silent this long is removed. */
const FORGOTTEN_AFTER_MS = 20_000;

export interface Sample {
  /** A copy of the message, truncated if it was long. */
  readonly message: Message;
  /** The length of the whole body. */
  readonly bytes: number;
  /** In monotonic time. */
  readonly seenAt: number;
}

export interface TopicTraffic {
  count: number;
  last: Sample;
  /** The rate at the end of the last interval. */
  perSecond: number;
  inInterval: number;
  /** The message count with exponential decay, so that older messages weigh less. */
  fadingCount: number;
}

/**
 * Recent publications, at a bounded cost in memory and time. Once an interval's samples are used
 * up, only each topic's first message is copied. In a flood, one message is counted for several, at
 * random strides so that sensors which publish in rotation are not always missed.
 */
export class Traffic {
  readonly startedAt: number;
  readonly topics = new Map<string, TopicTraffic>();
  /** Oldest first. */
  readonly recent: Sample[] = [];
  /** How many messages were on topics that did not fit in the table. */
  untracked = 0;

  private samplesLeft = SAMPLES_PER_INTERVAL;
  private countsLeft = COUNTED_PER_INTERVAL;
  private stride = 1;
  private passed = 0;
  private intervalStartedAt: number;
  /** The time spent watching, with the same decay as the counts. */
  private fadingMs = 0;

  constructor(
    private readonly clock: Clock,
    private readonly random: Random,
  ) {
    this.startedAt = this.intervalStartedAt = clock.monotonic();
  }

  add(message: Message): void {
    this.passed += 1;
    if (this.passed < this.stride) return;
    this.count(message, this.passed);
    this.passed = 0;
    this.countsLeft -= 1;
    this.stride = this.countsLeft > 0 ? 1 : 1 + Math.floor(this.random.fraction() * LONGEST_STRIDE);
  }

  endInterval(): void {
    const now = this.clock.monotonic();
    const elapsedMs = Math.max(1, now - this.intervalStartedAt);
    const fade = Math.exp(-elapsedMs / RATE_HORIZON_MS);
    const isFull = this.topics.size >= MAX_TOPICS;
    this.intervalStartedAt = now;
    this.samplesLeft = SAMPLES_PER_INTERVAL;
    this.countsLeft = COUNTED_PER_INTERVAL;
    this.stride = 1;
    this.passed = 0;
    this.fadingMs = this.fadingMs * fade + elapsedMs;

    for (const [topic, traffic] of this.topics) {
      traffic.fadingCount = traffic.fadingCount * fade + traffic.inInterval;
      traffic.perSecond = (1000 * traffic.fadingCount) / this.fadingMs;
      traffic.inInterval = 0;
      if (isFull && now - traffic.last.seenAt > FORGOTTEN_AFTER_MS) this.topics.delete(topic);
    }
  }

  private count(message: Message, weight: number): void {
    const { topic } = message;
    const known = this.topics.get(topic);
    if (known !== undefined) {
      if (known.inInterval === 0 || this.samplesLeft > 0) known.last = this.sample(message);
      known.count += weight;
      known.inInterval += weight;
    } else if (this.topics.size >= MAX_TOPICS || topic.length > LONGEST_TOPIC) {
      this.untracked += weight;
    } else if (topic !== '') {
      const last = this.sample(message);
      this.topics.set(topic, {
        count: weight,
        last,
        perSecond: 0,
        inInterval: weight,
        fadingCount: 0,
      });
    }
  }

  private sample(message: Message): Sample {
    const bytes = message.body.length;
    const sample = { message: detached(message), bytes, seenAt: this.clock.monotonic() };
    this.samplesLeft -= 1;
    if (this.recent.push(sample) > MAX_RECENT) this.recent.shift();
    return sample;
  }
}

/** Copies a message's bytes. A body may be a view of a whole batch, and would keep it in memory. */
function detached(message: Message): Message {
  const { topic, body, headers } = message;
  const kept = { ...message, body: copyOf(body.subarray(0, MAX_KEPT_BYTES)) };
  if (headers === NO_HEADERS) return kept;
  if (sizeOf(message) - topic.length - body.length > MAX_KEPT_BYTES) {
    return { ...kept, headers: NO_HEADERS };
  }
  const copies = {
    messageId: headers.messageId && copyOf(headers.messageId),
    correlationId: headers.correlationId && copyOf(headers.correlationId),
    accountingToken: headers.accountingToken && copyOf(headers.accountingToken),
    amqp: undefined,
    properties: headers.properties?.map((property) => {
      return property.type === 'bytes' ? { ...property, value: copyOf(property.value) } : property;
    }),
  };
  return { ...kept, headers: withHeaders(headers, copies) };
}

/** Allocates outside Node's shared pool, where a small copy would keep a whole slab alive. */
function copyOf(bytes: Buffer): Buffer {
  return Buffer.alloc(bytes.length, bytes);
}
