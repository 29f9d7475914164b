import * as v from 'valibot';
import type { Message } from '../../message/message.ts';
import { type Packed, pack, packedSchema, unpack } from '../../message/packing.ts';
import { sizeOf } from '../../message/size.ts';
import { matchFilter } from '../../message/topic.ts';
import type { Store } from '../../store/store.ts';
import { Table } from '../../store/table.ts';
import { type Flushable, LAZY_COMMIT_MS } from '../../store/writer.ts';
import type { Timeline } from '../timeline.ts';

export const RETAINED_TOTALS_KEY = 'retained-totals';
const SWEEP_PAUSE_MS = 60_000;
const totalsSchema = v.object({ count: v.number(), bytes: v.number() });

/** The last retained message of each topic. They live on disk, so they cost no memory. */
export class Retained implements Flushable {
  readonly totals: v.InferOutput<typeof totalsSchema>;
  private readonly table: Table<Packed>;
  /** The broker's `$SYS` topics stay in memory, since they change too often to write to flash. */
  private readonly volatile = new Map<string, Message>();
  private nextSweepAt = -Infinity;

  constructor(
    private readonly store: Store,
    private readonly timeline: Timeline,
  ) {
    this.table = new Table(store, 'retained', packedSchema);
    const stored = v.parse(v.optional(totalsSchema), store.get(RETAINED_TOTALS_KEY));
    this.totals = stored ?? { count: 0, bytes: 0 };
  }

  /** By how many bytes the total would grow if `message` were retained. */
  growthFrom(message: Message): number {
    const previous = this.get(message.topic);
    const added = message.body.length === 0 ? 0 : sizeOf(message);
    return added - (previous === undefined ? 0 : sizeOf(previous));
  }

  /** Replaces the topic's retained message. An empty body clears it. */
  set(message: Message): void {
    this.clear(message.topic);
    if (message.body.length === 0) return;
    this.table.put(message.topic, pack([message]));
    this.adjust(1, sizeOf(message));
  }

  clear(topic: string): void {
    const previous = this.get(topic);
    if (previous === undefined) return;
    this.table.delete(topic);
    this.adjust(-1, -sizeOf(previous));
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
    for await (const message of this.near(filter)) {
      if (matchFilter(filter, message.topic) === undefined) continue;
      if (!this.hasExpired(message)) yield message;
      else if (this.hasExpired(this.get(message.topic))) this.clear(message.topic);
    }
  }

  flush(): void {
    this.store.put(RETAINED_TOTALS_KEY, this.totals);
  }

  /** The retained messages under the part of `filter` before its first wildcard. */
  private async *near(filter: string): AsyncGenerator<Message> {
    if (filter.startsWith('$SYS/')) {
      yield* [...this.volatile.values()];
      return;
    }
    const wildcard = filter.search(/[+#]/);
    const stem = wildcard === -1 ? filter : filter.slice(0, Math.max(0, wildcard - 1));
    const exact = this.get(stem);
    if (exact !== undefined) yield exact;
    if (wildcard === -1) return;
    for await (const [, packed] of this.table.entries(filter.slice(0, wildcard))) {
      yield* unpack(packed);
    }
  }

  private get(topic: string): Message | undefined {
    const packed = this.table.get(topic);
    return packed === undefined ? undefined : unpack(packed)[0];
  }

  private hasExpired(message: Message | undefined): boolean {
    return (message?.expiresAt ?? Infinity) <= this.timeline.now();
  }

  private async sweep(): Promise<void> {
    for await (const [topic, packed] of this.table.entries()) {
      if (this.hasExpired(unpack(packed)[0]) && this.hasExpired(this.get(topic))) this.clear(topic);
    }
  }

  private adjust(count: number, bytes: number): void {
    this.totals.count += count;
    this.totals.bytes += bytes;
    this.store.stage(this, LAZY_COMMIT_MS, Math.max(0, bytes));
  }
}
