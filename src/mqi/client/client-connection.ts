import type { Duplex } from 'node:stream';
import { addressOf } from '../../message/headers.ts';
import type { QueueAttributes, QueueSettings } from '../api/attributes.ts';
import type { NetworkOptions } from '../api/connect-options.ts';
import type { Connection, MessageSource, PutResult, Queue } from '../api/connection.ts';
import { MqError } from '../api/error.ts';
import type { Body, Descriptor, QueueAddress } from '../api/message.ts';
import type {
  MessageOptions,
  OpenOptions,
  PublishOptions,
  PutOptions,
  SubscribeOptions,
} from '../api/options.ts';
import {
  attributesSchema,
  openedSchema,
  putResultSchema,
  welcomeSchema,
} from '../protocol/replies.ts';
import { type Hello, PROTOCOL_VERSION } from '../protocol/requests.ts';
import { draftOf } from './descriptors.ts';
import { Link } from './link.ts';
import { OpenQueue, type QueueOwner } from './open-queue.ts';
import { checkOptionNames } from './option-names.ts';
import { type Content, putMessage } from './segments.ts';
import { Source } from './source.ts';

type Target = string | QueueAddress;
type Greeting = Pick<NetworkOptions, 'applicationName' | 'user' | 'password' | 'heartbeatMs'>;

/** The one implementation of {@link Connection}, over a stream to a broker wherever that is. */
export class ClientConnection implements Connection, QueueOwner {
  private undos: (() => void)[] = [];
  private disconnecting: Promise<void> | undefined;

  private constructor(
    readonly link: Link,
    readonly queueManager: string,
  ) {}

  static async over(socket: Duplex, greeting: Greeting): Promise<Connection> {
    const { applicationName = 'node', user, heartbeatMs } = greeting;
    const password = greeting.password === undefined ? undefined : Buffer.from(greeting.password);
    const version = PROTOCOL_VERSION;
    const hello: Hello = { call: 'hello', version, applicationName, user, password, heartbeatMs };
    const link = new Link(socket, heartbeatMs);
    try {
      const { queueManager, maxMessageBytes } = await link.call(hello, welcomeSchema);
      link.maxMessageBytes = maxMessageBytes;
      return new ClientConnection(link, queueManager);
    } catch (cause) {
      socket.destroy();
      if (!(cause instanceof MqError) || cause.reason !== 'CONNECTION_BROKEN') throw cause;
      const text = `no queue manager answered: ${cause.message}`;
      throw new MqError('Q_MGR_NOT_AVAILABLE', text);
    }
  }

  readonly isDisconnected = (): boolean => this.disconnecting !== undefined;

  async open(target: Target, options: OpenOptions): Promise<Queue> {
    checkOptionNames('open', options);
    const address = addressOf(target);
    const opened = await this.link.call({ ...options, call: 'open', address }, openedSchema);
    const output = options.output ? { ...address, queue: opened.name } : undefined;
    return new OpenQueue(this, opened, output);
  }

  async put1(target: Target, content: Content, options: PutOptions = {}): Promise<PutResult> {
    const { group } = options;
    if (typeof group === 'string') {
      throw new MqError('OPTIONS_ERROR', 'putting in logical order needs an open queue');
    }
    return putMessage(this.link, addressOf(target), content, options, group);
  }

  async distribute(
    targets: readonly Target[],
    body: Body,
    options: MessageOptions = {},
  ): Promise<PutResult[]> {
    const puts = targets.map((target) => this.put1(target, body, options));
    const results = await Promise.all(puts.map((put) => put.catch(asResult)));
    const failures = results.filter((result) => result instanceof MqError);
    const [first] = failures;
    if (first === undefined) return Promise.all(puts);

    const isUnanimous = results.every((one) => one instanceof MqError && one.code === first.code);
    const text = `${failures.length} of ${results.length} puts failed; the first: ${first.message}`;
    throw new MqError(isUnanimous ? first.reason : 'MULTIPLE_REASONS', text, { results });
  }

  async reply(request: Descriptor, content: Content, options?: PutOptions): Promise<PutResult> {
    const { replyTo, report, messageId, correlationId, priority, persistent } = request;
    if (replyTo === undefined) {
      throw new MqError('MISSING_REPLY_TO_Q', 'the message names no reply queue');
    }
    return this.put1(replyTo, content, {
      messageType: 'reply',
      messageId: report?.passMessageId ? messageId : undefined,
      correlationId: report?.passCorrelationId ? correlationId : messageId,
      priority,
      persistent,
      ...options,
    });
  }

  async publish(topic: string, body: Body, options: PublishOptions = {}): Promise<PutResult> {
    checkOptionNames('publish', options);
    const draft = draftOf(body, options);
    const { retain } = options;
    return this.link.call({ call: 'publish', topic, retain, ...draft }, putResultSchema);
  }

  async subscribe(filter: string, options: SubscribeOptions = {}): Promise<MessageSource> {
    checkOptionNames('subscribe', options);
    const opened = await this.link.call({ ...options, call: 'subscribe', filter }, openedSchema);
    return new Source(this.link, opened, this.isDisconnected);
  }

  inquire(queue: string): Promise<QueueAttributes> {
    return this.link.call({ call: 'inquire', queue }, attributesSchema);
  }

  set(queue: string, settings: QueueSettings): Promise<void> {
    return this.link.tell({ call: 'set', queue, settings });
  }

  async commit(): Promise<void> {
    try {
      await this.link.tell({ call: 'commit' });
      this.undos = [];
    } catch (error) {
      this.undo();
      throw error;
    }
  }

  async backout(): Promise<void> {
    await this.link.tell({ call: 'backout' });
    this.undo();
  }

  disconnect(): Promise<void> {
    return (this.disconnecting ??= this.link.tell({ call: 'disconnect' }).finally(() => {
      this.link.close(new MqError('CONNECTION_BROKEN', 'the connection has been closed'));
    }));
  }

  onBackout(undo: () => void): void {
    this.undos.push(undo);
  }

  private undo(): void {
    for (const undo of this.undos.splice(0).reverse()) undo();
  }
}

function asResult(error: unknown): MqError {
  if (error instanceof MqError) return error;
  throw error;
}
