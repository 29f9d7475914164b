import type * as v from 'valibot';
import { repeat, type Timer } from '../host/clock.ts';
import type { Host } from '../host/host.ts';
import { throttled } from '../host/log.ts';
import type { Draft, Message } from '../message/message.ts';
import { ReasonError } from '../message/reason.ts';
import type { Store } from '../store/store.ts';
import { Table } from '../store/table.ts';
import { Alarms } from './accounts/alarms.ts';
import type { Ledger } from './accounts/ledger.ts';
import { Tap } from './accounts/tap.ts';
import type { QueueHandle } from './getting/handle.ts';
import type { OpenRequest } from './getting/handles.ts';
import { AdministrativeSubscriptions } from './objects/administrative-subscriptions.ts';
import { DynamicQueues } from './objects/dynamic-queues.ts';
import { Objects } from './objects/objects.ts';
import { Registry } from './objects/registry.ts';
import { Resolver } from './objects/resolver.ts';
import { TopicObjects } from './objects/topic-objects.ts';
import { Addressing } from './putting/addressing.ts';
import { Arrivals } from './putting/arrivals.ts';
import type { Plan, Producer } from './putting/plan.ts';
import { addressOf, type PutDraft, type Target } from './putting/puts.ts';
import { Router } from './putting/router.ts';
import { UnitOfWork } from './putting/unit-of-work.ts';
import { Backlog } from './queue/backlog.ts';
import type { Catalogue } from './queue/catalogue.ts';
import { DEAD_LETTER_QUEUE, destinationNamed, UNROUTED_QUEUE } from './queue/names.ts';
import { Queuing } from './reactions/queue-reactions.ts';
import { LatestValues } from './routes/latest-values.ts';
import { Routes } from './routes/routes.ts';
import type { ManagerSettings } from './settings.ts';
import { Timeline } from './timeline.ts';
import { Retained } from './topics/retained.ts';
import { RetainedDelivery } from './topics/retained-delivery.ts';
import { Subscribers } from './topics/subscribers.ts';

export type { Table };

const MAINTENANCE_MS = 1000;

/**
 * The queue manager. Every way into the broker comes through here, so that authority, limits,
 * selectors and durability each exist once.
 *
 * Its calls are synchronous and take effect in memory. All that is done in one turn of the event
 * loop reaches the disk in one atomic write, and {@link afterSync} says when. If a write fails, the
 * manager is discarded and a new one built from the disk.
 */
export class Manager {
  readonly timeline: Timeline;
  readonly alarms: Alarms;
  readonly backlog: Backlog;
  readonly queues: Catalogue;
  readonly ledger: Ledger;
  readonly subscribers: Subscribers;
  readonly retained: Retained;
  readonly retainedDelivery: RetainedDelivery;
  readonly routes: Routes;
  readonly arrivals: Arrivals;
  readonly registry: Registry;
  readonly objects: Objects;
  readonly topics: TopicObjects;
  readonly resolver: Resolver;
  readonly addressing: Addressing;
  readonly queuing: Queuing;
  readonly dynamicQueues: DynamicQueues;
  readonly tap: Tap;

  private readonly latest: LatestValues;
  private readonly router: Router;
  private maintenance: Timer | undefined;

  private constructor(
    readonly name: string,
    readonly store: Store,
    readonly host: Host,
    private current: ManagerSettings,
  ) {
    const settings = (): ManagerSettings => this.current;
    const timeline = (this.timeline = new Timeline(store, host));
    this.alarms = new Alarms(store, host);
    this.tap = new Tap(store.clock, host.random);
    this.backlog = new Backlog(store, host, timeline, this.alarms);
    const { queues, ledger } = this.backlog;
    this.queues = queues;
    this.ledger = ledger;
    const registry = (this.registry = new Registry(store));
    const topics = (this.topics = new TopicObjects(registry));
    const resolver = (this.resolver = new Resolver(name, registry, topics, queues));
    const addressing = (this.addressing = new Addressing(resolver, settings));
    this.subscribers = new Subscribers(store, queues, topics, settings);
    this.retained = new Retained(store, timeline);
    this.routes = new Routes(queues, { store, ledger, timeline });
    this.latest = new LatestValues(store);

    const parts = {
      name,
      store,
      host,
      log: throttled(host.log, host.clock),
      settings,
      timeline,
      backlog: this.backlog,
      queues,
      ledger,
      registry,
      resolver,
      topics,
      addressing,
      subscriptions: this.subscribers.index,
      routes: this.routes,
      retained: this.retained,
      latest: this.latest,
    };
    const router = (this.router = new Router({
      ...parts,
      onFull: (queue, refusal) => this.queuing.events.queueFull(queue, refusal),
    }));
    const queuing = (this.queuing = new Queuing({ ...parts, router }));
    this.retainedDelivery = new RetainedDelivery({ ...parts, router });
    this.arrivals = new Arrivals({ ...parts, router, queuing, tap: this.tap });
    this.objects = new Objects({
      ...parts,
      administrative: new AdministrativeSubscriptions(parts),
      openCount: (queue) => queuing.handles.openCount(queue),
    });
    this.dynamicQueues = new DynamicQueues(this.objects, host.random, settings);
  }

  /** Reads the definitions, and none of the messages: it takes as long with a backlog as without. */
  static async open(
    name: string,
    store: Store,
    host: Host,
    settings: ManagerSettings,
  ): Promise<Manager> {
    const manager = new Manager(name, store, host, settings);
    await manager.alarms.load();
    await manager.queues.load();
    await manager.subscribers.load();
    await manager.routes.load();
    await manager.latest.load();
    await manager.registry.load();
    manager.registry.setFromFile(settings.objects);
    manager.objects.start();
    manager.configure(settings);
    manager.queuing.start();
    await store.synced();
    manager.maintenance = repeat(store.clock, MAINTENANCE_MS, () => manager.runMaintenance());
    return manager;
  }

  get settings(): ManagerSettings {
    return this.current;
  }

  /** Whether producers should stop reading until {@link afterSync} calls back. */
  get congested(): boolean {
    return this.store.congested;
  }

  /** A queue that the settings no longer name stays, with its messages. */
  configure(settings: ManagerSettings): void {
    this.current = settings;
    this.store.setCommitWindow(settings.commitWindowMs);
    for (const name of [DEAD_LETTER_QUEUE, UNROUTED_QUEUE, ...settings.queues.keys()]) {
      this.queues.ensure(destinationNamed(name));
    }
    this.registry.setFromFile(settings.objects);
    this.backlog.configure(this.objects.limits());
    this.routes.configure(settings.routes);
    this.queuing.handles.wakeAll();
  }

  /**
   * Sends a message to the subscribers and routes of its topic. Returns whether any took it.
   * @throws ReasonError, and then nothing has changed but the count of refusals
   */
  publish(draft: Draft, producer: Producer): boolean {
    return this.submit(draft, producer).taken;
  }

  /**
   * Puts a message to a queue, here or at another queue manager, and returns it with its id.
   * @throws ReasonError, and then nothing has changed but the count of refusals
   */
  put(target: Target, draft: PutDraft, producer: Producer): Message {
    const { puts } = this.queuing;
    const name = addressOf(target).queue;
    return this.takeIn(() => puts.toQueue(target, draft, producer).plan(), name, producer).message;
  }

  /** {@link publish}, for a caller that wants the message's id as well. */
  submit(draft: Draft, producer: Producer): { readonly message: Message; readonly taken: boolean } {
    const { puts } = this.queuing;
    return this.takeIn(() => puts.toTopic(draft, producer).plan(), draft.topic, producer);
  }

  /**
   * Opens a local queue, or an alias of one, for reading.
   * @throws ReasonError
   */
  openQueue(name: string, request?: OpenRequest): QueueHandle {
    return this.queuing.handles.open(name, request);
  }

  begin(producer: Producer): UnitOfWork {
    const { store, router, ledger, tap, queuing, resolver } = this;
    const maxOperations = resolver.manager.max_uncommitted;
    const { puts } = queuing;
    return new UnitOfWork({ store, router, ledger, tap, puts, maxOperations }, producer);
  }

  /**
   * Calls `task` once everything done so far is on disk, and never if it cannot be. Every
   * acknowledgement is sent from such a task. Tasks are called in the order they were given.
   */
  afterSync(task: () => void): void {
    this.store.afterSync(task);
  }

  /** Records for a protocol's own state, which commit together with the messages. */
  table<Value>(name: string, schema: v.GenericSchema<unknown, Value>): Table<Value> {
    return new Table(this.store, name, schema);
  }

  /** Commits what remains and closes the store. */
  async close(): Promise<void> {
    this.maintenance?.cancel();
    this.backlog.stop();
    await this.store.close();
  }

  private takeIn(makePlan: () => Plan, object: string, producer: Producer): Plan {
    let plan: Plan;
    try {
      plan = makePlan();
      this.router.admit(plan);
    } catch (error) {
      if (!(error instanceof ReasonError) || this.store.stopped) throw error;
      this.ledger.refused(error.reason);
      this.queuing.events.refused(error, object, producer);
      throw error;
    }
    this.ledger.received();
    this.tap.see(plan.message);
    this.router.carryOut(plan);
    return plan;
  }

  private runMaintenance(): void {
    this.timeline.watchClock();
    this.backlog.runMaintenance();
    this.tap.tick();
  }
}
