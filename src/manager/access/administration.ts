import type { Totals } from '../accounts/ledger.ts';
import type { WritesStatus } from '../accounts/write-budget.ts';
import type { Parts, Some } from '../parts.ts';
import { COMMAND_QUEUE } from '../queue/names.ts';
import type { Queue } from '../queue/queue.ts';
import type { Route } from '../routes/route.ts';
import type { BacklogLimits } from '../settings.ts';

export interface StoreStatus {
  readonly epoch: string;
  /** The version of the store's format. */
  readonly format: number;
  readonly queuedBytes: number;
  readonly limits: BacklogLimits;
  readonly diskBytes: number;
  readonly diskFreeBytes: number;
  readonly retained: number;
  readonly retainedBytes: number;
  readonly subscriptions: number;
  readonly writes: WritesStatus;
}

/** received + copies = delivered + queued + all that were dropped. */
export type MessageCounts = Readonly<Omit<Totals, 'temporary'> & { queued: number }>;

/** The manager's view for operators' commands, and for services that act on their behalf. */
export class Administration {
  readonly objects: Some<'objects', 'list' | 'find' | 'define' | 'delete' | 'setAttributes'>;
  readonly definitions: Some<'registry', 'list' | 'find' | 'sourceOf' | 'isBuiltIn' | 'onChange'>;
  readonly queues: Iterable<Queue>;
  readonly routes: Iterable<Route>;
  readonly retained: Some<'retained', 'matching' | 'clear'>;
  readonly systemTopics: Some<'retainedDelivery', 'announce'>;
  readonly alarms: Some<'alarms', 'list' | 'clear'>;
  readonly tap: Some<'tap', 'watch'>;
  readonly unrouted: Some<'arrivals', 'replay'>;
  readonly dispatcher: Some<'dispatcher', 'send' | 'prepareRetry' | 'prepareMove' | 'deadLetters'>;
  readonly triggers: Some<'triggers', 'consumersLeft'>;
  readonly handles: Some<'handles', 'wakeAll'>;

  constructor(private readonly parts: Parts) {
    this.objects = parts.objects;
    this.definitions = parts.registry;
    this.queues = parts.queues;
    this.routes = parts.routes;
    this.retained = parts.retained;
    this.systemTopics = parts.retainedDelivery;
    this.alarms = parts.alarms;
    this.tap = parts.tap;
    this.unrouted = parts.arrivals;
    this.dispatcher = parts.dispatcher;
    this.triggers = parts.triggers;
    this.handles = parts.handles;
  }

  messageCounts(): MessageCounts {
    const { received, copies, delivered, dropped, refused } = this.parts.ledger.totals;
    const queued = this.parts.backlog.usage.messages;
    return { received, copies, delivered, queued, dropped, refused };
  }

  storeStatus(): StoreStatus {
    const { backlog, retained, store, subscribers, writeBudget } = this.parts;
    const { storeLimits, space } = backlog.capacity;
    return {
      epoch: store.epoch,
      format: store.format,
      queuedBytes: backlog.usage.bytes,
      limits: storeLimits,
      diskBytes: space.totalBytes,
      diskFreeBytes: space.freeBytes,
      retained: retained.totals.count,
      retainedBytes: retained.totals.bytes,
      subscriptions: subscribers.subscriptionCount,
      writes: writeBudget.status(),
    };
  }

  /** The queue on which remote administrators' MQSC commands arrive. Created on first use. */
  commandQueue(): Queue {
    return this.parts.queues.ensure(COMMAND_QUEUE);
  }

  limitsOf(queue: Queue): BacklogLimits {
    return this.parts.backlog.capacity.limitsOf(queue);
  }

  /** Drops every message that no consumer has claimed, and returns how many were dropped. */
  async clear(queue: Queue): Promise<number> {
    const { store } = this.parts;
    let left = queue.depth;
    let cleared = 0;
    const cursor = queue.open({ uncommitted: true });
    await cursor.walk(() => {
      if (left-- <= 0) return 'stop';
      cursor.claim().remove('purged');
      cleared += 1;
      return 'continue';
    });
    await store.synced();
    return cleared;
  }
}
