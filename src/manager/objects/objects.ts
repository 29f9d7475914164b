import { ReasonError } from '../../message/reason.ts';
import type { CoreParts } from '../core-parts.ts';
import type { OpenHandles } from '../getting/open-handles.ts';
import { COMMAND_QUEUE, INITIATION_QUEUE } from '../queue/names.ts';
import type { ChosenLimits, ManagerSettings } from '../settings.ts';
import type { AdministrativeSubscriptions } from './administrative-subscriptions.ts';
import {
  AttributeError,
  type Definition,
  type DefinitionOf,
  isTemporaryQueue,
  isTransmissionQueue,
  type Kind,
} from './definitions.ts';

/** Any client can create dynamic queues, which are objects too, so their number needs a limit. */
const MAX_QUEUE_OBJECTS = 10_000;

interface Parts extends CoreParts {
  readonly administrative: AdministrativeSubscriptions;
  readonly handles: Pick<OpenHandles, 'openCount'>;
}

/** Defines, alters and deletes objects, and applies each change to the queues and subscriptions. */
export class Objects {
  constructor(private readonly parts: Parts) {}

  /** Applies the definitions now in force, and from then on every change. */
  start(): void {
    const { registry, backlog, administrative } = this.parts;
    for (const definition of registry.list('queue')) {
      if (isTemporaryQueue(definition)) {
        this.remove(definition, 'sessionEnded');
      } else {
        this.applyToQueue(definition.name);
      }
    }
    administrative.refreshAll();
    registry.onChange((before, after) => {
      const { kind, name = '' } = after ?? before ?? {};
      if (kind === 'subscription') administrative.refresh(name);
      if (kind === 'topic') administrative.refreshAll();
      if (kind !== 'queue') return;
      this.applyToQueue(name);
      backlog.configure(this.limits());
    });
  }

  /** The manager's settings, with the limits of each defined queue added. */
  limits(): ManagerSettings {
    const settings = this.parts.settings();
    const queues = new Map<string, ChosenLimits>(settings.queues);
    for (const definition of this.parts.registry.list('queue')) {
      if (definition.type !== 'local' || queues.has(definition.name)) continue;
      const { max_messages: maxMessages, max_bytes: maxBytes, when_full: whenFull } = definition;
      queues.set(definition.name, { maxMessages, maxBytes, whenFull });
    }
    return { ...settings, queues };
  }

  /** Includes the local queues that exist without having been defined. */
  list<Of extends Kind>(kind: Of): DefinitionOf<Of>[];
  list(kind: Kind): Definition[] {
    const { registry, resolver, backlog } = this.parts;
    const defined = registry.list(kind);
    if (kind !== 'queue') return defined;
    const others = [...backlog.queues].filter(({ name }) => !registry.find('queue', name));
    return [...defined, ...others.flatMap((queue) => resolver.localDefinition(queue) ?? [])];
  }

  find<Of extends Kind>(kind: Of, name: string): DefinitionOf<Of> | undefined;
  find(kind: Kind, name: string): Definition | undefined {
    const { registry, resolver } = this.parts;
    return kind === 'queue' ? resolver.queueDefinition(name) : registry.find(kind, name);
  }

  /**
   * Creates an object or, with `replace`, alters it. The change joins the next commit.
   * @throws ReasonError
   */
  define(definition: Definition, { replace } = { replace: false }): void {
    const { registry } = this.parts;
    const { kind, name } = definition;
    const earlier = registry.find(kind, name);
    this.refuseIfFromFile(definition);
    if (earlier !== undefined && !replace) {
      throw new ReasonError('OBJECT_ALREADY_EXISTS', `there is already a ${kind} named ${name}`);
    }
    if (definition.kind === 'queue') this.checkQueue(definition);
    if (definition.kind === 'subscription') this.checkSubscription(definition);
    if (definition.kind === 'manager') this.checkManager(definition);
    registry.save(definition);
  }

  /** For MQSET. A change to a queue from the configuration file lasts until the next reload. */
  setAttributes(definition: Definition): void {
    this.parts.registry.save(definition);
  }

  /**
   * A local queue must be closed, and empty unless it is to be purged.
   * @throws ReasonError
   */
  delete(definition: Definition, { purge } = { purge: false }): void {
    const { kind, name } = definition;
    this.refuseIfFromFile(definition);
    if (this.parts.registry.isBuiltIn(definition)) {
      throw new ReasonError('OBJECT_IN_USE', `${name} belongs to the broker`);
    }
    const user = this.userOf(definition);
    if (user !== undefined) throw new ReasonError('OBJECT_IN_USE', `${name} is in use by ${user}`);

    const depth = kind === 'queue' ? (this.parts.backlog.queues.find(name)?.depth ?? 0) : 0;
    if (depth > 0 && !purge) throw new ReasonError('Q_NOT_EMPTY', `${name} has ${depth} messages`);
    this.remove(definition, 'purged');
  }

  /** Deletes an object without any checks. A queue's messages are counted as dropped. */
  remove(definition: Definition, reason: 'purged' | 'sessionEnded'): void {
    const { registry, backlog } = this.parts;
    const queue = definition.kind === 'queue' ? backlog.queues.find(definition.name) : undefined;
    if (queue !== undefined) backlog.queues.delete(queue, reason);
    registry.delete(definition);
  }

  private applyToQueue(name: string): void {
    const { registry, backlog } = this.parts;
    const definition = registry.find('queue', name);
    const isLocal = definition?.type === 'local';
    // Built-in queues are created on first use.
    const isWanted = isLocal && registry.sourceOf(definition) !== 'built-in';
    const queue = isWanted ? backlog.queues.ensure(name) : backlog.queues.find(name);
    if (queue === undefined) return;
    queue.usage = isLocal ? definition.usage : 'normal';
    queue.readers.inhibit(isLocal && !definition.get);
  }

  private refuseIfFromFile(definition: Definition): void {
    if (this.parts.registry.sourceOf(definition) !== 'file') return;
    const text = `${definition.name} is defined in the configuration file; change it there`;
    throw new ReasonError('OBJECT_IN_USE', text);
  }

  private checkQueue(definition: DefinitionOf<'queue'>): void {
    const { registry, backlog } = this.parts;
    const { name, type } = definition;
    if (isTransmissionQueue(definition) && [COMMAND_QUEUE, INITIATION_QUEUE].includes(name)) {
      throw new AttributeError('usage', 'must be normal for a queue that the broker reads');
    }
    const earlier = registry.find('queue', name);
    const holdsMessages = (backlog.queues.find(name)?.depth ?? 0) > 0;
    const earlierType = earlier?.type ?? (holdsMessages ? 'local' : type);
    if (earlierType !== type) {
      throw new ReasonError('Q_TYPE_ERROR', `${name} exists as a queue of type ${earlierType}`);
    }
    if (earlier === undefined && registry.list('queue').length >= MAX_QUEUE_OBJECTS) {
      throw new ReasonError(
        'HANDLE_NOT_AVAILABLE',
        `there are already ${MAX_QUEUE_OBJECTS} queues`,
      );
    }
  }

  private checkSubscription({
    topic,
    topic_object,
    destination,
  }: DefinitionOf<'subscription'>): void {
    const { registry, resolver } = this.parts;
    const object = topic_object === undefined ? undefined : registry.find('topic', topic_object);
    if (topic_object !== undefined && object === undefined) {
      throw new AttributeError('topic_object', 'names no topic object');
    }
    if (topic === undefined && !object?.topic) throw new AttributeError('topic', 'is missing');
    const resolution = resolver.resolve({ queue: destination });
    const isTemporary = resolution.to === 'local' && isTemporaryQueue(resolution.definition);
    if (resolution.to === 'topic' || resolution.to === 'model' || isTemporary) {
      throw new AttributeError('destination', 'must lead to a queue that lasts');
    }
  }

  private checkManager({ dead_letter_queue }: DefinitionOf<'manager'>): void {
    const definition = this.parts.resolver.queueDefinition(dead_letter_queue);
    if (definition !== undefined && definition.type !== 'local') {
      throw new AttributeError('dead_letter_queue', 'must be a local queue');
    }
  }

  /** Names a subscription, route, channel or application that depends on the object. */
  private userOf({ kind, name }: Definition): string | undefined {
    const { registry, routes, backlog, handles } = this.parts;
    const attribute = kind === 'topic' ? 'topic_object' : 'destination';
    if (kind !== 'topic' && kind !== 'queue') return undefined;
    const subscription = registry.list('subscription').find((one) => one[attribute] === name);
    if (subscription !== undefined) return `subscription ${subscription.name}`;

    const queue = kind === 'queue' ? backlog.queues.find(name) : undefined;
    if (queue === undefined) return undefined;
    const route = [...routes].find(({ destinations }) => destinations.includes(queue));
    if (route !== undefined) return `route ${route.name}`;
    const channel = registry.list('channel').find((one) => one.transmission_queue === name);
    if (channel !== undefined) return `channel ${channel.name}`;
    return handles.openCount(queue) > 0 ? 'an application' : undefined;
  }
}
