import { DynamicQueues } from '../objects/dynamic-queues.ts';
import type { Parts, Some } from '../parts.ts';
import type { Subscribers } from '../topics/subscribers.ts';

/** How clients get messages: from queues that they open, and from their subscriptions. */
export class Consumers {
  readonly handles: Some<'handles', 'open' | 'openOwn' | 'openCount' | 'inputCount'>;
  readonly subscribers: Omit<Subscribers, 'load' | 'index'>;
  readonly retained: Some<'retainedDelivery', 'sendTo'>;
  readonly dynamicQueues: DynamicQueues;
  /** Dead-letters a message that a consumer rejects. */
  readonly rejects: Some<'dispatcher', 'deadLetter' | 'deadLetters'>;

  constructor(parts: Parts) {
    this.handles = parts.handles;
    this.subscribers = parts.subscribers;
    this.retained = parts.retainedDelivery;
    this.dynamicQueues = new DynamicQueues(parts);
    this.rejects = parts.dispatcher;
  }
}
