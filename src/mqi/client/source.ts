import * as v from 'valibot';
import type { MessageSource } from '../api/connection.ts';
import { MqError } from '../api/error.ts';
import type { Message, StreamedMessage } from '../api/message.ts';
import type {
  BrowseOptions,
  CloseOptions,
  ConsumeOptions,
  GetOptions,
  GetStreamOptions,
} from '../api/options.ts';
import { deliverySchema, type Opened, wireMessageSchema } from '../protocol/replies.ts';
import type { RequestOf } from '../protocol/requests.ts';
import { Delivery } from './delivery.ts';
import { descriptorOf, matchOf, messageOf } from './descriptors.ts';
import type { Link } from './link.ts';
import { Mutex } from './mutex.ts';
import { checkOptionNames } from './option-names.ts';

const maybeDelivery = v.optional(deliverySchema);
const maybeMessage = v.optional(wireMessageSchema);

/** The reading side of an open queue or subscription. */
export class Source implements MessageSource {
  readonly name: string;
  protected closed = false;
  private readonly handle: number;
  private readonly reads = new Mutex();

  constructor(
    protected readonly link: Link,
    { name, handle }: Opened,
    private readonly isDisconnected: () => boolean,
  ) {
    this.name = name;
    this.handle = handle;
  }

  get(options: GetOptions = {}): Promise<Message | undefined> {
    return this.reads.run(async () => {
      checkOptionNames('get', options);
      const delivery = await this.receive(options);
      if (delivery === undefined) return undefined;
      const message = await delivery.readWhole();
      try {
        await delivery.accept();
      } catch (cause) {
        if (options.syncpoint || !(cause instanceof MqError)) throw cause;
        throw new MqError(cause.reason, cause.message, { inDoubt: message });
      }
      return message;
    }, options.signal);
  }

  getStream(
    read: (message: StreamedMessage) => Promise<void>,
    options: GetStreamOptions = {},
  ): Promise<boolean> {
    return this.reads.run(async () => {
      checkOptionNames('getStream', options);
      const delivery = await this.receive(options);
      if (delivery === undefined) return false;
      try {
        await read({ ...delivery.descriptor, body: delivery });
        await delivery.skipRest();
      } catch (error) {
        await delivery.giveBack('backout');
        throw error;
      }
      await delivery.accept();
      return true;
    }, options.signal);
  }

  async *consume(given: ConsumeOptions = {}): AsyncGenerator<Message, void> {
    checkOptionNames('consume', given);
    const options = { ...given, waitMs: given.waitMs ?? Infinity };
    const { limit = Infinity, syncpoint } = options;
    for (let count = 0; count < limit; count += 1) {
      const next = await this.nextToConsume(options);
      if (next === undefined) return;
      const [delivery, message] = next;
      if (syncpoint) {
        await delivery.accept();
        yield message;
        continue;
      }
      let finished = false;
      try {
        yield message;
        finished = true;
      } finally {
        await (finished ? delivery.accept() : delivery.giveBack('backout'));
      }
    }
  }

  [Symbol.asyncIterator](): AsyncIterator<Message> {
    return this.consume();
  }

  browse(options: BrowseOptions = {}): Promise<Message | undefined> {
    const { from, lock, waitMs, signal } = options;
    return this.reads.run(async () => {
      checkOptionNames('browse', options);
      const { handle } = this;
      const match = matchOf(options.match);
      const request = { call: 'browse', handle, match, waitMs, from, lock } as const;
      const found = await this.cancellable(request, maybeMessage, signal);
      if (found !== undefined) return messageOf(descriptorOf(found), found.body);
      signal?.throwIfAborted();
      return undefined;
    }, signal);
  }

  unlock(): Promise<void> {
    return this.link.tell({ call: 'unlock', handle: this.handle });
  }

  async close(options: CloseOptions = {}): Promise<void> {
    checkOptionNames('close', options);
    if (this.closed || (this.isDisconnected() && !options.delete)) return;
    this.closed = true;
    await this.link.tell({ call: 'close', handle: this.handle, delete: options.delete });
  }

  /** Resolves to undefined if the application has aborted, closed or disconnected. */
  private async nextToConsume(options: GetOptions): Promise<[Delivery, Message] | undefined> {
    try {
      return await this.reads.run(async (): Promise<[Delivery, Message] | undefined> => {
        const delivery = await this.receive(options);
        return delivery && [delivery, await delivery.readWhole()];
      }, options.signal);
    } catch (error) {
      if (options.signal?.aborted || this.closed || this.isDisconnected()) return undefined;
      throw error;
    }
  }

  private async receive(options: GetOptions): Promise<Delivery | undefined> {
    const { waitMs, logicalOrder, complete, underCursor, signal, maxLength = 0 } = options;
    if (!Number.isInteger(maxLength) || maxLength < 0) {
      throw new MqError('OPTIONS_ERROR', 'maxLength must be a whole number, 0 or more');
    }
    const request: RequestOf<'get'> = {
      call: 'get',
      handle: this.handle,
      match: matchOf(options.match),
      ...{ waitMs, logicalOrder, complete, underCursor },
    };
    const delivered = await this.cancellable(request, maybeDelivery, signal);
    const delivery = delivered && new Delivery(this.link, delivered, options);
    if (signal?.aborted) {
      await delivery?.giveBack('release');
      signal.throwIfAborted();
    }
    return delivery;
  }

  private async cancellable<Result>(
    request: RequestOf<'get' | 'browse'>,
    schema: v.GenericSchema<unknown, Result>,
    signal: AbortSignal | undefined,
  ): Promise<Result> {
    signal?.throwIfAborted();
    const cancel = (): void => {
      // If the cancel fails, the connection is broken and the waiting call fails too.
      this.link.tell({ call: 'cancel', handle: this.handle }).catch(() => undefined);
    };
    signal?.addEventListener('abort', cancel);
    try {
      return await this.link.call(request, schema);
    } finally {
      signal?.removeEventListener('abort', cancel);
    }
  }
}
