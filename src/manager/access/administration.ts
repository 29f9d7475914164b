import type { Alarms } from '../accounts/alarms.ts';
import type { Totals } from '../accounts/ledger.ts';
import type { Tap } from '../accounts/tap.ts';
import type { OpenHandles } from '../getting/open-handles.ts';
import type { Objects } from '../objects/objects.ts';
import type { Registry } from '../objects/registry.ts';
import type { Parts } from '../parts.ts';
import type { Arrivals } from '../putting/arrivals.ts';
import type { Dispatcher } from '../putting/dispatcher.ts';
import { COMMAND_QUEUE } from '../queue/names.ts';
import type { Queue } from '../queue/queue.ts';
import type { Triggers } from '../reactions/triggers.ts';
import type { Route } from '../routes/route.ts';
import type { BacklogLimits } from '../settings.ts';
import type { Retained } from '../topics/retained.ts';
import type { RetainedDelivery } from '../topics/retained-delivery.ts';
import { DeadLetters } from './dead-letters.ts';

export interface StoreStatus {
  readonly epoch: string;
  readonly queuedBytes: number;
  readonly limits: BacklogLimits;
  readonly diskBytes: number;
  readonly diskFreeBytes: number;
  readonly retained: number;
  readonly retainedBytes: number;
  readonly subscriptions: number;
}

/** received + copies = delivered + queued + all that were dropped. */
export type MessageCounts = Readonly<Omit<Totals, 'temporary'> & { queued: number }>;

/** The manager's view for operators' commands, and for services that act on their behalf. */
export class Administration {
  readonly objects: Pick<Objects, 'list' | 'find' | 'define' | 'delete' | 'setAttributes'>;
  readonly definitions: Pick<Registry, 'list' | 'find' | 'sourceOf' | 'isBuiltIn' | 'onChange'>;
  readonly queues: Iterable<Queue>;
  readonly routes: Iterable<Route>;
  readonly retained: Pick<Retained, 'matching' | 'clear'>;
  readonly systemTopics: Pick<RetainedDelivery, 'announce'>;
  readonly alarms: Pick<Alarms, 'list' | 'clear'>;
  readonly tap: Pick<Tap, 'watch'>;
  readonly deadLetters: DeadLetters;
  readonly unrouted: Pick<Arrivals, 'replay'>;
  readonly dispatcher: Pick<Dispatcher, 'send' | 'prepareRetry' | 'prepareMove'>;
  readonly triggers: Pick<Triggers, 'consumersLeft'>;
  readonly handles: Pick<OpenHandles, 'wakeAll'>;

  constructor(private readonly parts: Parts) {
    this.objects = parts.objects;
    this.definitions = parts.registry;
    this.queues = parts.queues;
    this.routes = parts.routes;
    this.retained = parts.retained;
    this.systemTopics = parts.retainedDelivery;
    this.alarms = parts.alarms;
    this.tap = parts.tap;
    this.deadLetters = new DeadLetters(parts);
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
    const { backlog, retained, store, subscribers } = this.parts;
    const { storeLimits, space } = backlog.capacity;
    return {
      epoch: store.epoch,
      queuedBytes: backlog.usage.bytes,
      limits: storeLimits,
      diskBytes: space.totalBytes,
      diskFreeBytes: space.freeBytes,
      retained: retained.totals.count,
      retainedBytes: retained.totals.bytes,
      subscriptions: subscribers.subscriptionCount,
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
