import * as v from 'valibot';
import type { QueueAddress } from '../../message/headers.ts';
import { ReasonError } from '../../message/reason.ts';
import type { Catalogue } from '../queue/catalogue.ts';
import { gatewayQueueName, upstreamQueueName } from '../queue/names.ts';
import type { Queue } from '../queue/queue.ts';
import {
  type DefinitionOf,
  type LocalQueue,
  localQueueSchema,
  MANAGER_OBJECT,
} from './definitions.ts';
import type { Registry } from './registry.ts';
import type { TopicObjects } from './topic-objects.ts';

type QueueObject = DefinitionOf<'queue'>;

/** Aliases for queue managers may lead to one another, and so may go round in a circle. */
const MAX_STEPS = 8;

export type Resolution = {
  /** The objects that were passed through, starting with the one that was named. */
  readonly path: readonly QueueObject[];
} & (
  | { readonly to: 'local'; readonly queue: Queue; readonly definition: LocalQueue }
  | { readonly to: 'remote'; readonly queue: Queue; readonly destination: QueueAddress }
  | { readonly to: 'topic'; readonly topic: string }
  | { readonly to: 'model'; readonly definition: Extract<QueueObject, { type: 'model' }> }
);

/** Finds what a name leads to, by IBM MQ's rules. Only local names are checked. */
export class Resolver {
  /** Where messages for unknown queue managers go, unless the manager's attributes say. */
  firstUpstream: string | undefined;

  /** The name that the far end of each upstream last gave for itself, by transmission queue. */
  private readonly peers = new Map<string, string>();
  private readonly implicit = new WeakMap<Queue, LocalQueue>();

  constructor(
    private readonly managerName: string,
    private readonly registry: Registry,
    readonly topics: Pick<TopicObjects, 'attribute' | 'fullTopic'>,
    private readonly queues: Catalogue,
  ) {}

  /** The queue manager's own attributes. */
  get attributes(): DefinitionOf<'manager'> {
    const definition = this.registry.find('manager', MANAGER_OBJECT);
    if (definition === undefined) throw new Error('the manager has lost its own definition');
    return definition;
  }

  /** MQSC folds names to upper case and host names are in lower, so case does not matter here. */
  isHere(queueManager: string | undefined): boolean {
    return !queueManager || queueManager.toLowerCase() === this.managerName.toLowerCase();
  }

  /** A local queue that only a route names, or whose definition has gone, has the defaults. */
  queueDefinition(name: string): QueueObject | undefined {
    const defined = this.registry.find('queue', name);
    if (defined !== undefined) return defined;
    const queue = this.queues.find(name);
    if (!queue?.isObject) return undefined;
    const definition =
      this.implicit.get(queue) ?? v.parse(localQueueSchema, { kind: 'queue', type: 'local', name });
    this.implicit.set(queue, definition);
    return definition;
  }

  queue(name: string): Queue | undefined {
    return this.queues.find(name);
  }

  localDefinition({ name }: Queue): LocalQueue | undefined {
    const definition = this.queueDefinition(name);
    return definition?.type === 'local' ? definition : undefined;
  }

  /** @throws ReasonError */
  resolve(address: QueueAddress, path: readonly QueueObject[] = []): Resolution {
    const { queue: name, queueManager } = address;
    if (path.length > MAX_STEPS) {
      throw new ReasonError('UNKNOWN_REMOTE_Q_MGR', `the definitions for ${name} go in a circle`);
    }
    if (queueManager !== undefined && !this.isHere(queueManager))
      return this.resolveManager(name, queueManager, path);

    const viaAlias = path.at(-1)?.type === 'alias';
    const definition = this.queueDefinition(name);
    if (definition === undefined) {
      const reason = viaAlias ? 'UNKNOWN_ALIAS_BASE_Q' : 'UNKNOWN_OBJECT_NAME';
      throw new ReasonError(reason, `${this.managerName} has no queue named ${name}`);
    }
    if (viaAlias && (definition.type === 'alias' || definition.type === 'model')) {
      throw new ReasonError('ALIAS_BASE_Q_TYPE_ERROR', `an alias cannot lead to ${name}`);
    }
    return this.follow(definition, [...path, definition]);
  }

  /** {@link resolve}, with nothing for an address that leads nowhere. */
  find(address: QueueAddress): Resolution | undefined {
    try {
      return this.resolve(address);
    } catch (error) {
      if (error instanceof ReasonError) return undefined;
      throw error;
    }
  }

  /** Whether a put to `address` would end on that local queue. */
  leadsTo(address: QueueAddress, queue: Queue): boolean {
    const resolution = this.find(address);
    return resolution?.to === 'local' && resolution.queue === queue;
  }

  /** Notes the name that the far end of a transmission queue gave for itself, if it gave one. */
  setPeer(queue: string, peer: string | undefined): void {
    if (peer === undefined) this.peers.delete(queue);
    else this.peers.set(queue, peer);
  }

  /**
   * The transmission queue that has a queue manager's name. MQSC folds names to upper case, so
   * SITE1 serves for site1 as well, unless there is a gateway whose name fits it better.
   */
  definedQueueFor(queueManager: string): Queue | undefined {
    const queue = this.queues.find(queueManager) ?? this.queues.find(queueManager.toUpperCase());
    if (queue?.usage !== 'transmission') return undefined;
    const namesakes = this.queues.gatewaysLike(queueManager);
    if (queue.name === queueManager || !namesakes.includes(queueManager)) return queue;
    // Lower case sorts last, and is how host names are written.
    const best = namesakes.includes(queue.name) ? queue.name : namesakes.toSorted().at(-1);
    return best === queueManager ? queue : undefined;
  }

  private follow(definition: QueueObject, path: readonly QueueObject[]): Resolution {
    switch (definition.type) {
      case 'local': {
        const queue = this.queues.ensure(definition.name);
        return { to: 'local', queue, definition, path };
      }
      case 'model':
        return { to: 'model', definition, path };
      case 'alias': {
        const { target = '', target_type } = definition;
        if (target_type === 'queue') return this.resolve({ queue: target }, path);
        return { to: 'topic', topic: this.topics.fullTopic(target), path };
      }
      case 'remote': {
        const { name, remote_queue } = definition;
        if (remote_queue !== undefined) return this.leave(definition, remote_queue, path);
        throw new ReasonError('Q_TYPE_ERROR', `${name} stands for a queue manager, not a queue`);
      }
    }
  }

  private leave(
    { remote_manager: queueManager, transmission_queue }: Extract<QueueObject, { type: 'remote' }>,
    name: string,
    path: readonly QueueObject[],
  ): Resolution {
    const destination = { queue: name, queueManager };
    if (transmission_queue === undefined || this.isHere(queueManager)) {
      return this.resolve(destination, path);
    }
    const queue = this.transmissionQueue(transmission_queue);
    if (queue !== undefined) return this.transmit(queue, destination, path);
    if (this.queueDefinition(transmission_queue) === undefined) {
      throw new ReasonError('UNKNOWN_XMIT_Q', `there is no queue named ${transmission_queue}`);
    }
    throw new ReasonError(
      'XMIT_Q_USAGE_ERROR',
      `${transmission_queue} is not a transmission queue`,
    );
  }

  private resolveManager(
    name: string,
    queueManager: string,
    path: readonly QueueObject[],
  ): Resolution {
    const alias = this.objectForManager(queueManager);
    if (alias?.type === 'remote' && alias.remote_queue === undefined && !path.includes(alias)) {
      return this.leave(alias, name, [...path, alias]);
    }
    const fallback = this.attributes.default_transmission_queue ?? this.firstUpstream;
    const queue =
      this.transmissionQueue(queueManager) ??
      (fallback === undefined ? undefined : this.transmissionQueue(fallback));
    if (queue !== undefined) return this.transmit(queue, { queue: name, queueManager }, path);
    const text = `${this.managerName} knows no way to a queue manager named ${queueManager}`;
    throw new ReasonError('UNKNOWN_REMOTE_Q_MGR', text);
  }

  private transmit(
    queue: Queue,
    destination: QueueAddress,
    path: readonly QueueObject[],
  ): Resolution {
    const definition = this.localDefinition(queue);
    return { to: 'remote', queue, destination, path: definition ? [...path, definition] : path };
  }

  private objectForManager(name: string): QueueObject | undefined {
    return this.registry.find('queue', name) ?? this.registry.find('queue', name.toUpperCase());
  }

  /** A defined transmission queue of that name, or else the queue for that gateway or upstream. */
  private transmissionQueue(name: string): Queue | undefined {
    const defined = this.definedQueueFor(name);
    if (defined !== undefined) return defined;
    const queueTo = (one: string): string | undefined =>
      [...this.peers].find(([, peer]) => peer === one)?.[0];
    return [name, name.toLowerCase()]
      .flatMap((one) => [gatewayQueueName(one), queueTo(one), upstreamQueueName(one)])
      .map((candidate) => (candidate === undefined ? undefined : this.queues.find(candidate)))
      .find(Boolean);
  }
}
