import { isDeepStrictEqual } from 'node:util';
import * as v from 'valibot';
import type { Message } from '../../message/message.ts';
import { sizeOf } from '../../message/size.ts';
import { matchFilter } from '../../message/topic.ts';
import type { Store } from '../../store/store.ts';
import { type Flushable, LAZY_COMMIT_MS } from '../../store/writer.ts';
import type { Timeline } from '../timeline.ts';
import { type RetainedRecord, RetainedRecords } from './retained-records.ts';

export const RETAINED_TOTALS_KEY = 'retained-totals';
const SWEEP_PAUSE_MS = 60_000;
const totalsSchema = v.object({ count: v.number(), bytes: v.number() });

/** The last retained message of each topic. They live on disk, so they cost no memory. */
export class Retained implements Flushable {
  readonly totals: v.InferOutput<typeof totalsSchema>;
  private readonly records: RetainedRecords;
  /** The broker's `$SYS` topics stay in memory, since they change too often to write to flash. */
  private readonly volatile = new Map<string, Message>();
  private nextSweepAt = -Infinity;

  constructor(
    private readonly store: Store,
    private readonly timeline: Timeline,
  ) {
    this.records = new RetainedRecords(store);
    const stored = v.parse(v.optional(totalsSchema), store.get(RETAINED_TOTALS_KEY));
    this.totals = stored ?? { count: 0, bytes: 0 };
  }

  /** By how many bytes the total would grow if `message` were retained. */
  growthFrom(message: Message): number {
    const added = message.body.length === 0 ? 0 : sizeOf(message);
    return added - (this.records.get(message.topic)?.bytes ?? 0);
  }

  /** Replaces the topic's retained message. An empty body clears it. */
  set(message: Message): void {
    this.clear(message.topic);
    if (message.body.length === 0) return;
    this.records.put(message);
    this.adjust(1, sizeOf(message));
  }

  clear(topic: string): void {
    const previous = this.records.get(topic);
    if (previous === undefined) return;
    this.records.delete(previous);
    this.adjust(-1, -previous.bytes);
  }

  /** Removes expired messages in the background. Otherwise they stay until a filter matches them. */
  makeRoom(): void {
    const { clock } = this.store;
    if (clock.monotonic() < this.nextSweepAt) return;
    this.nextSweepAt = Infinity;
    this.sweep().then(
      () => (this.nextSweepAt = clock.monotonic() + SWEEP_PAUSE_MS),
      (error: unknown) => this.store.fail(error),
    );
  }

  /** Retains a message in memory only. Returns whether the topic's body changed. */
  setVolatile(message: Message): boolean {
    if (this.volatile.get(message.topic)?.body.equals(message.body)) return false;
    if (message.body.length === 0) return this.volatile.delete(message.topic);
    this.volatile.set(message.topic, message);
    return true;
  }

  /** The retained messages that `filter` matches, as of the last commit or later. */
  async *matching(filter: string): AsyncGenerator<Message> {
    for await (const record of this.near(filter)) {
      const { topic } = record.message;
      if (matchFilter(filter, topic) === undefined) continue;
      const message = record.bodies.length === 0 ? record.message : await this.withBody(topic);
      if (message === undefined) continue;
      if (!this.hasExpired(message)) yield message;
      else this.clearIfExpired(topic);
    }
  }

  flush(): void {
    this.store.put(RETAINED_TOTALS_KEY, this.totals);
  }

  /** The retained messages under the part of `filter` before its first wildcard. */
  private async *near(filter: string): AsyncGenerator<Omit<RetainedRecord, 'bytes'>> {
    if (filter.startsWith('$SYS/')) {
      yield* [...this.volatile.values()].map((message) => ({ message, bodies: [] }));
      return;
    }
    const wildcard = filter.search(/[+#]/);
    const stem = wildcard === -1 ? filter : filter.slice(0, Math.max(0, wildcard - 1));
    const exact = this.records.get(stem);
    if (exact !== undefined) yield exact;
    if (wildcard !== -1) yield* this.records.entries(filter.slice(0, wildcard));
  }

  /**
   * Undefined if the message is cleared or replaced before its body has been read. The subscriber
   * that wanted it has by then been sent the publication that did so.
   */
  private async withBody(topic: string): Promise<Message | undefined> {
    const record = this.records.get(topic);
    const message = record && (await this.records.complete(record));
    if (record === undefined || message !== undefined) return message;
    const isUnchanged = isDeepStrictEqual(this.records.get(topic)?.bodies, record.bodies);
    if (isUnchanged) throw this.store.damaged('a retained message has lost its body');
    return undefined;
  }

  private hasExpired(message: Message | undefined): boolean {
    return (message?.expiresAt ?? Infinity) <= this.timeline.now();
  }

  private clearIfExpired(topic: string): void {
    if (this.hasExpired(this.records.get(topic)?.message)) this.clear(topic);
  }

  private async sweep(): Promise<void> {
    for await (const { message } of this.records.entries()) {
      if (this.hasExpired(message)) this.clearIfExpired(message.topic);
    }
  }

  private adjust(count: number, bytes: number): void {
    this.totals.count += count;
    this.totals.bytes += bytes;
    this.store.stage(this, LAZY_COMMIT_MS, Math.max(0, bytes));
  }
}
