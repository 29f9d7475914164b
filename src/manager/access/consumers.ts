import type { OpenHandles } from '../getting/open-handles.ts';
import { DynamicQueues } from '../objects/dynamic-queues.ts';
import type { Parts } from '../parts.ts';
import type { Dispatcher } from '../putting/dispatcher.ts';
import type { RetainedDelivery } from '../topics/retained-delivery.ts';
import type { Subscribers } from '../topics/subscribers.ts';

/** How clients get messages: from queues that they open, and from their subscriptions. */
export class Consumers {
  readonly handles: Pick<OpenHandles, 'open' | 'openOwn' | 'openCount' | 'inputCount'>;
  readonly subscribers: Omit<Subscribers, 'load' | 'index'>;
  readonly retained: Pick<RetainedDelivery, 'sendTo'>;
  readonly dynamicQueues: DynamicQueues;
  /** Dead-letters a message that a consumer rejects. */
  readonly rejects: Pick<Dispatcher, 'deadLetter' | 'deadLetters'>;

  constructor(parts: Parts) {
    this.handles = parts.handles;
    this.subscribers = parts.subscribers;
    this.retained = parts.retainedDelivery;
    this.dynamicQueues = new DynamicQueues(parts);
    this.rejects = parts.dispatcher;
  }
}
