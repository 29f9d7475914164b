import { type DefinitionOf, dials, isTransmissionQueue } from '../objects/definitions.ts';
import type { Parts, Some } from '../parts.ts';
import { gatewayQueueName } from '../queue/names.ts';
import type { Queue } from '../queue/queue.ts';
import { InboundRoutes } from '../routes/inbound-routes.ts';
import type { RouteTerms } from '../routes/rule.ts';

/** What links to other brokers need: transmission queues to empty, and a way in for messages. */
export class Channels {
  /** Tells this store, and this run of it, from every other. */
  readonly identity: Some<'store', 'epoch' | 'run' | 'runs'>;
  readonly arrivals: Some<'arrivals', 'accept' | 'deadLetter'>;
  /** Which transmission queue leads to which queue manager. */
  readonly routing: Some<'resolver', 'setPeer' | 'firstUpstream'>;
  readonly downlinks: Some<'routes', 'downlinkOf' | 'setDownlink'>;
  readonly alarms: Some<'alarms', 'raise'>;
  readonly events: Some<'events', 'channel'>;

  constructor(private readonly parts: Parts) {
    this.identity = parts.store;
    this.arrivals = parts.arrivals;
    this.routing = parts.resolver;
    this.downlinks = parts.routes;
    this.alarms = parts.alarms;
    this.events = parts.events;
  }

  /** The channels that commands have defined. */
  definitions(): DefinitionOf<'channel'>[] {
    return this.parts.registry.list('channel');
  }

  setStopped(name: string, stopped: boolean): void {
    const definition = this.parts.registry.find('channel', name);
    if (definition !== undefined) this.parts.registry.save({ ...definition, stopped });
  }

  /** Calls `listener` when a channel's definition changes, or the set of transmission queues does. */
  onChange(listener: () => void): void {
    this.parts.registry.onChange((before, after) => {
      const isChannel = (after ?? before)?.kind === 'channel';
      if (isChannel || isTransmissionQueue(before) !== isTransmissionQueue(after)) listener();
    });
  }

  /** The queue of an upstream or a gateway, made if there is none. */
  ensureQueue(name: string): Queue {
    return this.parts.queues.ensure(name);
  }

  /** Makes a gateway's queue, and gives the gateways whose names differ from its own only in case. */
  meetGateway(name: string): string[] {
    this.ensureQueue(gatewayQueueName(name));
    return this.parts.queues.gatewaysLike(name).filter((other) => other !== name);
  }

  /** The gateway's own queue, and the defined queue for it unless a channel that dials has that. */
  queuesFor(gateway: string): Queue[] {
    const own = this.ensureQueue(gatewayQueueName(gateway));
    const defined = this.parts.resolver.definedQueueFor(gateway);
    if (defined === undefined) return [own];
    const isTaken = this.definitions().some((channel) => {
      return dials(channel) && channel.transmission_queue === defined.name;
    });
    return isTaken ? [own] : [own, defined];
  }

  /** Ends a gateway's routes. Its queue goes too, unless it holds messages or a route here uses it. */
  forgetGateway(name: string): void {
    const { routes, queues } = this.parts;
    routes.setDownlink(name, { user: undefined, clientId: name }, []);
    const queue = queues.find(gatewayQueueName(name));
    if (queue === undefined || queue.depth > 0) return;
    if (![...routes].some(({ destinations }) => destinations.includes(queue))) queues.delete(queue);
  }

  inboundRoutes(queue: Queue, routes: readonly RouteTerms[]): InboundRoutes {
    return new InboundRoutes(this.parts, queue, routes);
  }
}
