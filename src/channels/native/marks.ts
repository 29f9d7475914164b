import * as v from 'valibot';
import type { ChannelManager, Table } from '../../manager/index.ts';
import { MAX_BATCHES_IN_FLIGHT } from '../send/window.ts';

/** More than a peer's two senders can have in doubt. Forgetting an older stream could at worst duplicate. */
const MAX_STREAMS = 3 * MAX_BATCHES_IN_FLIGHT;
/** A stream this near the end of the list is recent enough, and is not moved up when used. */
const RECENT_STREAMS = 64;
/** How many marks a sender is told. They only save traffic: the receiver checks every message. */
const REPORTED_STREAMS = 16;

const streamsSchema = v.array(v.string());

export type StreamMarks = Pick<Marks, 'get' | 'set' | 'recent'>;

/**
 * How far each of one peer's streams has been stored here. A mark is written in the same commit as
 * the messages that it covers, which is all that exactly-once delivery rests on.
 */
export class Marks {
  private readonly lists: Table<string[]>;
  private readonly sequences: Table<number>;
  /** Least recently used first. */
  private streams: string[];
  private readonly cache = new Map<string, number>();

  constructor(
    manager: ChannelManager,
    private readonly peer: string,
  ) {
    this.lists = manager.table('streams', streamsSchema);
    this.sequences = manager.table('mark', v.number());
    this.streams = this.lists.get(peer) ?? [];
  }

  static async *peers(manager: ChannelManager): AsyncGenerator<string> {
    for await (const [peer] of manager.table('streams', streamsSchema).entries()) yield peer;
  }

  has(stream: string): boolean {
    return this.streams.includes(stream);
  }

  /** The last sequence number stored, or -1. */
  get(stream: string): number {
    return this.cache.get(stream) ?? this.sequences.get(this.keyOf(stream)) ?? -1;
  }

  set(stream: string, sequence: number): void {
    this.cache.set(stream, sequence);
    this.sequences.put(this.keyOf(stream), sequence);
    if (this.streams.includes(stream, -RECENT_STREAMS)) return;

    const streams = [...this.streams.filter((other) => other !== stream), stream];
    for (const old of streams.slice(0, -MAX_STREAMS)) this.forget(old);
    this.streams = streams.slice(-MAX_STREAMS);
    this.lists.put(this.peer, this.streams);
  }

  recent(): [stream: string, sequence: number][] {
    return this.streams
      .slice(-REPORTED_STREAMS)
      .map((stream): [string, number] => [stream, this.get(stream)])
      .filter(([, sequence]) => sequence >= 0);
  }

  forgetAll(): void {
    for (const stream of this.streams) this.forget(stream);
    this.streams = [];
    this.lists.delete(this.peer);
  }

  private forget(stream: string): void {
    this.cache.delete(stream);
    this.sequences.delete(this.keyOf(stream));
  }

  private keyOf(stream: string): string {
    return `${this.peer}/${stream}`;
  }
}
