import { type ClientManager, DEFAULT_MODEL_QUEUE } from '../../manager/index.ts';
import type { Identity } from '../../security/policy.ts';

const PREFIX = 'AMQP.';
const NAME = /^AMQP\.[0-9A-F]{16}$/;

export function isReplyQueueName(name: string): boolean {
  return NAME.test(name);
}

/** MQTT clients cannot put to a queue, so each reply queue also takes what is published here. */
export function replyTopicOf(queue: string): string {
  return `$reply/${queue}`;
}

export interface ReplyQueue {
  readonly name: string;
  release(): void;
}

/** The dynamic queues of one connection. Each lasts as long as the link that asked for it. */
export class ReplyQueues {
  private readonly names = new Set<string>();

  constructor(
    private readonly manager: ClientManager,
    private readonly identity: Identity,
  ) {}

  /** The connection needs no rule to read these. */
  owns(name: string): boolean {
    return this.names.has(name);
  }

  /** @throws ReasonError */
  create(): ReplyQueue {
    const { manager, identity, names } = this;
    const definition = manager.consumers.dynamicQueues.create(
      DEFAULT_MODEL_QUEUE,
      `${PREFIX}*`,
      identity,
    );
    const { name } = definition;
    const detach = manager.consumers.subscribers.attach(name, identity, replyTopicOf(name));
    names.add(name);

    const release = (): void => {
      names.delete(name);
      detach();
      manager.consumers.dynamicQueues.release(definition);
    };
    return { name, release };
  }
}
