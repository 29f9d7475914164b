import type { Subscription } from '../../../manager/index.ts';
import type { QoS } from '../../../message/message.ts';
import { ReasonError } from '../../../message/reason.ts';
import { MqttError } from '../../../wire/mqtt/mqtt-error.ts';
import {
  NO_PROPERTIES,
  type Properties,
  type Subscribe,
  type SubscriptionRequest,
  type SubscriptionResults,
  type Unsubscribe,
} from '../../../wire/mqtt/packets.ts';
import { ReasonCode } from '../../../wire/mqtt/reason-codes.ts';
import type { ConnectionContext } from '../connection/connection-context.ts';
import type { QueueFeeds } from '../outbound/queue-feeds.ts';
import { isQueueTopic, queueToRead } from '../queue-topics.ts';
import { codeFor, forLog, withReason } from '../refusals.ts';
import { invalidFilter, parseFilter } from './filters.ts';

/** SUBSCRIBEs that come together share a sync, up to this many. */
const MAX_UNANSWERED = 32;
/** One packet may name this many filters, or as many as a client may have if that is more. */
const MAX_FILTERS = 1000;

interface Unanswered {
  readonly suback: SubscriptionResults;
  /** The subscriptions that are owed retained messages, by filter as written. */
  readonly owed: ReadonlyMap<string, Subscription>;
}

/** SUBSCRIBE and UNSUBSCRIBE. A client has one search for retained messages going at a time. */
export class Subscribing {
  private readonly unanswered: Unanswered[] = [];

  constructor(
    private readonly connection: ConnectionContext,
    private readonly feeds: QueueFeeds,
  ) {}

  /** While a SUBACK is owed, no message may be delivered and no other reply may be gathered. */
  get busy(): boolean {
    return this.unanswered.length > 0;
  }

  get full(): boolean {
    return this.unanswered.length >= MAX_UNANSWERED;
  }

  /** @throws MqttError */
  subscribe({ id, subscriptions, properties }: Subscribe): void {
    const { context, session, agreed } = this.connection;
    this.checkCount(subscriptions.length);
    const owed = new Map<string, Subscription>();
    let problem: string | undefined;

    const reasonCodes = subscriptions.map((request): ReasonCode => {
      try {
        return this.add(request, properties, owed);
      } catch (error) {
        if (!(error instanceof ReasonError)) throw error;
        const filter = forLog(request.filter);
        const fields = { clientId: session.clientId, filter, why: error.message };
        context.log.warn(fields, 'an MQTT subscription was refused');
        problem ??= error.message;
        return codeFor(error.reason, 'subscribe');
      }
    });

    const explanation = problem && agreed.wantsReasons ? withReason(problem) : NO_PROPERTIES;
    const idle = !this.busy;
    this.unanswered.push({
      suback: { type: 'suback', id, reasonCodes, properties: explanation },
      owed,
    });
    if (idle) session.retainedScan = this.answer().catch(this.connection.fail);
  }

  /** @throws MqttError */
  unsubscribe({ id, filters }: Unsubscribe): void {
    const { context, session, output } = this.connection;
    this.checkCount(filters.length);
    const reasonCodes = filters.map((filter) => {
      const existed =
        this.feeds.unsubscribe(filter) ||
        context.manager.consumers.subscribers.unsubscribe(session.subscriber, filter);
      return existed ? ReasonCode.SUCCESS : ReasonCode.NO_SUBSCRIPTION_EXISTED;
    });
    output.reply({ type: 'unsuback', id, reasonCodes, properties: NO_PROPERTIES });
  }

  private checkCount(filters: number): void {
    const { maxSubscriptions } = this.connection.context.manager.settings;
    const limit = Math.max(MAX_FILTERS, maxSubscriptions);
    if (filters <= limit) return;
    throw new MqttError(ReasonCode.QUOTA_EXCEEDED, `a packet may name at most ${limit} filters`);
  }

  /** Returns the QoS that is granted. */
  private add(
    request: SubscriptionRequest,
    properties: Properties,
    owed: Map<string, Subscription>,
  ): QoS {
    const { context, session, agreed } = this.connection;
    const { filter: key, qos, retainHandling } = request;
    const target = parseFilter(key, properties);
    const shared = target.share !== undefined;
    if (shared && request.noLocal) throw invalidFilter('a shared one may not set No Local');

    if (isQueueTopic(target.filter)) {
      const granted = qos === 0 ? 0 : 1;
      const queue = queueToRead(context.manager, target.filter);
      const id = properties.subscriptionIdentifier;
      this.feeds.subscribe({ key, queue, selector: target.selector, qos: granted, id });
      return granted;
    }

    const isNew = !session.subscriber.subscriptions.has(key);
    const subscription = context.manager.consumers.subscribers.subscribe(session.subscriber, key, {
      ...target,
      qos,
      noLocal: request.noLocal || (agreed.bridge && !shared),
      retainAsPublished: request.retainAsPublished || agreed.bridge,
      id: properties.subscriptionIdentifier,
    });
    // [MQTT-3.3.1-9] to [MQTT-3.3.1-11], and section 4.8.2 for shared subscriptions.
    const wantsRetained = retainHandling === 0 || (retainHandling === 1 && isNew);
    if (wantsRetained && !shared) owed.set(key, subscription);
    return qos;
  }

  private async answer(): Promise<void> {
    const { context, session, output, wake } = this.connection;
    for (let next = this.unanswered[0]; next !== undefined; next = this.unanswered[0]) {
      for (const subscription of next.owed.values()) {
        if (session.subscriber.queue.deleted) return;
        await context.manager.consumers.retained.sendTo(subscription);
      }
      output.reply(next.suback);
      this.unanswered.shift();
    }
    output.barrier();
    wake();
  }
}
