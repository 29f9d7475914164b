import { MqError } from '../api/error.ts';
import type { Descriptor, Message } from '../api/message.ts';
import type { GetOptions } from '../api/options.ts';
import { type WireDelivery, wireMessageSchema } from '../protocol/replies.ts';
import type { RequestOf } from '../protocol/requests.ts';
import { descriptorOf, messageOf } from './descriptors.ts';
import type { Link } from './link.ts';

const DEFAULT_MAX_LENGTH = 128 * 1024 * 1024;

/** A message that the broker has delivered. It stays on its queue until the client settles it. */
export class Delivery implements AsyncIterable<Buffer> {
  readonly descriptor: Descriptor;
  private readonly receipt: number;
  private first: Buffer | undefined;
  private hasMore: boolean;
  /** The last segment fetch. A stream that reads ahead may still be fetching after its reader ends. */
  private fetching: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly link: Link,
    { receipt, message }: WireDelivery,
    private readonly options: GetOptions,
  ) {
    const descriptor = descriptorOf(message);
    const { segment, group } = descriptor;
    const joins = options.complete !== 'segment' && segment?.offset === 0;
    // Segments outside any group travel as a group of one.
    const isAlone = group?.sequence === 1 && group.last;
    this.descriptor = joins
      ? { ...descriptor, segment: undefined, group: isAlone ? undefined : group }
      : descriptor;
    this.receipt = receipt;
    this.first = message.body;
    this.hasMore = joins && !segment.last;
  }

  /** Yields the unread part of the body. */
  async *[Symbol.asyncIterator](): AsyncGenerator<Buffer, void> {
    for (let piece = await this.next(); piece !== undefined; piece = await this.next()) yield piece;
  }

  /** Reads the whole body. On failure the message is released, and stays on its queue. */
  async readWhole(): Promise<Message> {
    const { maxLength = DEFAULT_MAX_LENGTH, truncate } = this.options;
    const pieces: Buffer[] = [];
    let length = 0;
    try {
      for await (const piece of this) {
        if (length < maxLength) pieces.push(piece);
        length += piece.length;
        if (length <= maxLength || truncate) continue;
        throw new MqError('TRUNCATED_MSG_FAILED', `the message has over ${maxLength} bytes`);
      }
      return messageOf(this.descriptor, Buffer.concat(pieces, Math.min(length, maxLength)));
    } catch (error) {
      await this.giveBack('release');
      throw error;
    }
  }

  /** Fetches the unread segments, so that none is left behind on the queue. */
  async skipRest(): Promise<void> {
    while ((await this.next()) !== undefined);
  }

  accept(): Promise<void> {
    return this.settle(this.options.syncpoint ? 'syncpoint' : 'remove');
  }

  /** Never rejects: if the connection has failed, the broker takes the message back by itself. */
  async giveBack(outcome: 'release' | 'backout'): Promise<void> {
    await this.fetching.catch(() => undefined);
    await this.settle(outcome).catch(() => undefined);
  }

  private settle(outcome: RequestOf<'settle'>['outcome']): Promise<void> {
    return this.link.tell({ call: 'settle', receipt: this.receipt, outcome });
  }

  private next(): Promise<Buffer | undefined> {
    const piece = this.fetching.then(() => this.fetch());
    this.fetching = piece;
    return piece;
  }

  private async fetch(): Promise<Buffer | undefined> {
    const { first, receipt } = this;
    this.first = undefined;
    if (first !== undefined || !this.hasMore) return first;
    this.options.signal?.throwIfAborted();
    const segment = await this.link.call({ call: 'nextSegment', receipt }, wireMessageSchema);
    this.hasMore = segment.headers.segment?.last === false;
    return segment.body;
  }
}
