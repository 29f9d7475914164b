import type { Host } from '../../host/host.ts';
import { throttled } from '../../host/log.ts';
import type { Message } from '../../message/message.ts';
import type { Store } from '../../store/store.ts';
import type { Outcome } from '../accounts/ledger.ts';
import { Handles } from '../getting/handles.ts';
import type { Registry } from '../objects/registry.ts';
import type { Resolver } from '../objects/resolver.ts';
import type { TopicObjects } from '../objects/topic-objects.ts';
import type { Addressing } from '../putting/addressing.ts';
import { Delays } from '../putting/delays.ts';
import { Dispatcher } from '../putting/dispatcher.ts';
import { Puts } from '../putting/puts.ts';
import type { Router } from '../putting/router.ts';
import type { Backlog } from '../queue/backlog.ts';
import type { QueueWatcher } from '../queue/context.ts';
import type { Queue } from '../queue/queue.ts';
import type { Claim } from '../queue/reading/claim.ts';
import type { ManagerSettings } from '../settings.ts';
import type { Timeline } from '../timeline.ts';
import { Events } from './events.ts';
import { Poison } from './poison.ts';
import { Triggers } from './triggers.ts';

interface Parts {
  readonly name: string;
  readonly store: Store;
  readonly host: Host;
  readonly timeline: Timeline;
  readonly backlog: Backlog;
  readonly registry: Registry;
  readonly resolver: Resolver;
  readonly topics: TopicObjects;
  readonly addressing: Addressing;
  readonly router: Router;
  readonly settings: () => ManagerSettings;
}

/** IBM MQ's behaviour around local queues: reports, delays, triggers, events and poison messages. */
export class Queuing implements QueueWatcher {
  readonly puts: Puts;
  readonly dispatcher: Dispatcher;
  readonly events: Events;
  readonly handles: Handles;
  readonly triggers: Triggers;

  private readonly delays: Delays;
  private readonly poison: Poison;

  constructor(private readonly parts: Parts) {
    const { queues, ledger } = parts.backlog;
    const log = throttled(parts.host.log, parts.host.clock);
    const shared = { ...parts, queues, ledger, log };
    const onArrival = (message: Message): void => this.dispatcher.report(message, 'arrival');
    this.puts = new Puts({ ...shared, onArrival });
    const dispatcher = (this.dispatcher = new Dispatcher({ ...shared, puts: this.puts }));
    this.events = new Events({ ...shared, dispatcher });
    this.delays = new Delays({ ...shared, dispatcher });
    this.poison = new Poison({ ...shared, dispatcher, capacity: parts.backlog.capacity });

    this.handles = new Handles(shared, {
      refused: (error, name, identity) => this.events.refused(error, name, { identity }),
      inputChanged: (queue, isOpen) => {
        if (isOpen) this.triggers.monitorArrived(queue.name);
        else this.triggers.consumersLeft(queue);
      },
    });
    const inputCount = (queue: Queue): number => this.handles.inputCount(queue);
    this.triggers = new Triggers({ ...shared, dispatcher, inputCount });
  }

  start(): void {
    this.parts.backlog.watcher = this;
    this.delays.expect(0);
  }

  /** Drops every message that is not in a consumer's hands, and says how many that was. */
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

  arrived(queue: Queue, message: Message): void {
    const { delay } = message.headers;
    if (delay !== undefined) this.delays.expect(delay.until);
    this.triggers.arrived(queue, message);
    this.events.depthChanged(queue, 'up');
  }

  left(queue: Queue, stub: Message | undefined, outcome: Outcome): void {
    if (queue.kind === 'local') this.events.depthChanged(queue, 'down');
    this.triggers.left(queue, stub);
    if (stub?.headers.groupId !== undefined) this.handles.memberLeft(queue, stub);
    if (stub?.headers.report === undefined) return;
    const { destination, deadLetter, delay } = stub.headers;
    const hadArrived = queue.kind !== 'transmission' && !destination && !deadLetter && !delay;
    if (outcome === 'expired') this.dispatcher.report(stub, 'expiry');
    else if (outcome === 'delivered' && hadArrived) this.dispatcher.report(stub, 'delivery');
  }

  backedOut(queue: Queue, claim: Claim, count: number): void {
    this.poison.backedOut(queue, claim, count);
  }
}
