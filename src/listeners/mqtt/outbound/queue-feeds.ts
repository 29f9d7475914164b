import type { Timer } from '../../../host/clock.ts';
import type { Cursor, QueueHandle } from '../../../manager/index.ts';
import { ReasonError } from '../../../message/reason.ts';
import { compileSelector } from '../../../selector/selector.ts';
import type { Conversation } from '../connection/conversation.ts';
import { asPublication } from '../queue-topics.ts';
import type { QueueSubscription } from '../sessions/records.ts';
import type { Batch } from './batch.ts';

const MAX_SUBSCRIPTIONS = 32;
/** What one subscription may hold unacknowledged. The rest is left for other consumers. */
const MAX_UNACKNOWLEDGED = 32;
const REOPEN_MS = 5000;

interface Feed {
  readonly subscription: QueueSubscription;
  readonly handle: QueueHandle;
  readonly cursor: Cursor;
  unacknowledged: number;
}

/**
 * The named queues that one connection consumes from. Its session remembers the subscriptions,
 * but a queue is open only while the client is here: nothing is set aside for an absent one.
 */
export class QueueFeeds {
  /** The one whose turn is next comes first. */
  private feeds: Feed[] = [];
  private reopening: Timer | undefined;

  constructor(
    private readonly conversation: Conversation,
    private readonly batch: Batch,
  ) {
    this.openMissing();
  }

  /** @throws ReasonError, and then an earlier subscription under the same key stands */
  subscribe(subscription: QueueSubscription): void {
    const { session } = this.conversation;
    const { key, selector } = subscription;
    const others = session.queueSubscriptions.filter((other) => other.key !== key);
    if (others.length >= MAX_SUBSCRIPTIONS) {
      const text = `a client may subscribe to at most ${MAX_SUBSCRIPTIONS} queues`;
      throw new ReasonError('HANDLE_NOT_AVAILABLE', text);
    }
    if (selector !== undefined && compileSelector(selector).alwaysFalse) {
      throw new ReasonError('SELECTOR_ALWAYS_FALSE', 'the selector can never select a message');
    }

    // The earlier one may have the queue to itself.
    this.close(key);
    try {
      this.open(subscription);
    } catch (error) {
      this.openMissing();
      throw error;
    }
    session.amend({ queues: [...others, subscription] });
  }

  /** Returns whether there was such a subscription. What it has sent can still be acknowledged. */
  unsubscribe(key: string): boolean {
    const { session } = this.conversation;
    const queues = session.queueSubscriptions.filter((other) => other.key !== key);
    if (queues.length === session.queueSubscriptions.length) return false;
    this.close(key);
    session.amend({ queues });
    return true;
  }

  /** Returns whether there was a message. */
  sendNext(): boolean {
    for (const feed of this.feeds) {
      if (feed.unacknowledged >= MAX_UNACKNOWLEDGED || !this.isReadable(feed)) continue;
      if (!this.sendFrom(feed)) continue;
      this.feeds = [...this.feeds.filter((other) => other !== feed), feed];
      return true;
    }
    return false;
  }

  stop(): void {
    this.reopening?.cancel();
    for (const { handle } of this.feeds.splice(0)) handle.close();
  }

  private sendFrom(feed: Feed): boolean {
    const { cursor, subscription } = feed;
    const queued = cursor.peek();
    if (queued === undefined) return false;
    const message = asPublication(queued, subscription);
    if (!this.batch.allows(message)) {
      // It is too large for this client, but perhaps not for another.
      cursor.skip();
    } else if (subscription.qos === 0) {
      this.batch.add(message, 0, false);
      cursor.claim().remove('delivered');
    } else {
      const { inFlight } = this.conversation.session;
      const { id } = inFlight.begin(cursor.claim(), 1, () => (feed.unacknowledged -= 1));
      feed.unacknowledged += 1;
      this.batch.add(message, id, false);
    }
    return true;
  }

  private isReadable({ handle, subscription }: Feed): boolean {
    const obstacle = handle.obstacle();
    if (obstacle !== undefined && obstacle.reason !== 'GET_INHIBITED') {
      this.close(subscription.key);
      this.reopenLater(subscription, obstacle);
    }
    return obstacle === undefined;
  }

  private open(subscription: QueueSubscription): void {
    const { context, session, wake } = this.conversation;
    const { queue, selector } = subscription;
    const { identity } = session.subscriber;
    const handle = context.manager.consumers.handles.open(queue, { identity, selector });
    this.feeds.push({ subscription, handle, cursor: handle.openCursor(wake), unacknowledged: 0 });
  }

  private close(key: string): void {
    const feed = this.feeds.find(({ subscription }) => subscription.key === key);
    this.feeds = this.feeds.filter((other) => other !== feed);
    feed?.handle.close();
  }

  private openMissing(): void {
    for (const subscription of this.conversation.session.queueSubscriptions) {
      if (this.feeds.some((feed) => feed.subscription === subscription)) continue;
      try {
        this.open(subscription);
      } catch (error) {
        if (!(error instanceof ReasonError)) throw error;
        this.reopenLater(subscription, error);
      }
    }
  }

  /** MQTT cannot tell a client that a subscription has ended, so it waits for its queue. */
  private reopenLater({ queue }: QueueSubscription, cause: ReasonError): void {
    const { context, session, wake } = this.conversation;
    const fields = { clientId: session.clientId, queue, why: cause.message };
    context.log.warn(fields, 'an MQTT subscription is waiting for its queue');
    this.reopening ??= context.manager.clock.after(REOPEN_MS, () => {
      this.reopening = undefined;
      this.openMissing();
      wake();
    });
  }
}
