import type { QueueAttributes, QueueSettings } from './attributes.ts';
import type { Body, Descriptor, Message, QueueAddress, StreamedMessage } from './message.ts';
import type {
  BrowseOptions,
  CloseOptions,
  ConsumeOptions,
  GetOptions,
  GetStreamOptions,
  MessageOptions,
  OpenOptions,
  PublishOptions,
  PutOptions,
  SubscribeOptions,
} from './options.ts';

export interface PutResult {
  readonly messageId: Buffer;
}

/** A source of messages. Its gets and browses run one at a time, in the order they were called. */
export interface MessageSource extends AsyncIterable<Message> {
  /** For a model queue, the name of the queue that was made. */
  readonly name: string;

  /**
   * Removes the next message, and resolves once that is on disk. It resolves to `undefined` if there
   * is none within `waitMs`, which is 0 unless given.
   */
  get(options?: GetOptions): Promise<Message | undefined>;

  /**
   * Gets a message of any size in bounded memory. The message is removed once `read` resolves, and
   * backed out if `read` rejects. Resolves to whether there was a message. `read` must not wait for
   * another get or browse on this source, which would not start until `read` had finished.
   */
  getStream(
    read: (message: StreamedMessage) => Promise<void>,
    options?: GetStreamOptions,
  ): Promise<boolean>;

  /**
   * For `for await`. A message is removed when the loop's body has finished with it. Leaving the body
   * by `throw`, `break` or `return` backs the message out, since an iterator cannot tell them apart.
   * To stop cleanly, use `limit`, `waitMs` (which is `Infinity` unless given), `signal` or `close`.
   * With `syncpoint`, each message joins the unit of work, and only commit and backout settle it.
   */
  consume(options?: ConsumeOptions): AsyncIterableIterator<Message>;

  /** Reads a message without removing it. Segments are seen one by one. */
  browse(options?: BrowseOptions): Promise<Message | undefined>;

  /** Releases the message that a browse locked. */
  unlock(): Promise<void>;

  /** Fails any get that is waiting. Messages in the unit of work stay in the unit. */
  close(options?: CloseOptions): Promise<void>;
}

export interface Queue extends MessageSource {
  /** Outside syncpoint, a persistent message is on disk when this resolves. Puts may overlap. */
  put(body: Body | AsyncIterable<Body>, options?: PutOptions): Promise<PutResult>;
}

/** A connection to a queue manager, with one unit of work. Its calls reject with an `MqError`. */
export interface Connection {
  /** The queue manager's name. */
  readonly queueManager: string;

  open(queue: string | QueueAddress, options: OpenOptions): Promise<Queue>;

  /** Puts one message without opening the queue. */
  put1(
    queue: string | QueueAddress,
    body: Body | AsyncIterable<Body>,
    options?: PutOptions,
  ): Promise<PutResult>;

  /**
   * Puts a message to each queue of a distribution list. Unless all puts succeed, the call rejects
   * with their common reason or MULTIPLE_REASONS, and the error's `results` give each put's
   * outcome.
   */
  distribute(
    queues: readonly (string | QueueAddress)[],
    body: Body,
    options?: MessageOptions,
  ): Promise<PutResult[]>;

  /** Puts to the reply queue of `request`, with its priority, persistence and the ids it asks for. */
  reply(
    request: Descriptor,
    body: Body | AsyncIterable<Body>,
    options?: PutOptions,
  ): Promise<PutResult>;

  publish(topic: string, body: Body, options?: PublishOptions): Promise<PutResult>;

  /** In the filter, `+` stands for one level and `#` for all that remain. */
  subscribe(filter: string, options?: SubscribeOptions): Promise<MessageSource>;

  /** Needs the right to put to the queue or to get from it. */
  inquire(queue: string): Promise<QueueAttributes>;

  /** For administrators. */
  set(queue: string, settings: QueueSettings): Promise<void>;

  /** Writes the unit of work to disk. If a put in it is refused, all of it is backed out. */
  commit(): Promise<void>;

  /** Discards the unit's puts, and returns each got message with its backout count raised. */
  backout(): Promise<void>;

  /** Commits, and closes everything. A connection that ends in any other way is backed out. */
  disconnect(): Promise<void>;
}
