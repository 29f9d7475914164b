import type { Host } from '../host/host.ts';
import type { Store } from '../store/store.ts';
import { CoreParts } from './core-parts.ts';
import { OpenHandles } from './getting/open-handles.ts';
import { AdministrativeSubscriptions } from './objects/administrative-subscriptions.ts';
import { Objects } from './objects/objects.ts';
import { Arrivals } from './putting/arrivals.ts';
import { Dispatcher } from './putting/dispatcher.ts';
import { Puts } from './putting/puts.ts';
import { Router } from './putting/router.ts';
import { Events } from './reactions/events.ts';
import { QueueReactions } from './reactions/queue-reactions.ts';
import { Triggers } from './reactions/triggers.ts';
import type { ManagerSettings } from './settings.ts';
import { RetainedDelivery } from './topics/retained-delivery.ts';

/** The inside of a manager: its state, and the parts that act on it, in order of dependence. */
export class Parts extends CoreParts {
  readonly router: Router;
  readonly puts: Puts;
  readonly dispatcher: Dispatcher;
  readonly events: Events;
  readonly handles: OpenHandles;
  readonly triggers: Triggers;
  readonly reactions: QueueReactions;
  readonly retainedDelivery: RetainedDelivery;
  readonly arrivals: Arrivals;
  readonly administrative: AdministrativeSubscriptions;
  readonly objects: Objects;

  constructor(name: string, store: Store, host: Host, settings: () => ManagerSettings) {
    super(name, store, host, settings);
    this.router = new Router(this, (queue, refusal) => this.events.queueFull(queue, refusal));
    this.puts = new Puts(this, (message) => this.dispatcher.report(message, 'arrival'));
    this.dispatcher = new Dispatcher(this);
    this.events = new Events(this);
    this.handles = new OpenHandles(this, {
      refused: (error, object, identity) => this.events.refused(error, object, { identity }),
      inputChanged: (queue, isOpen) => {
        if (isOpen) this.triggers.monitorArrived(queue.name);
        else this.triggers.consumersLeft(queue);
      },
    });
    this.triggers = new Triggers(this);
    this.reactions = new QueueReactions(this);
    this.retainedDelivery = new RetainedDelivery(this);
    this.arrivals = new Arrivals(this);
    this.administrative = new AdministrativeSubscriptions(this);
    this.objects = new Objects(this);
  }
}

/** The members of one part that a view of the manager lets through. */
export type Some<Name extends keyof Parts, Member extends keyof Parts[Name]> = Pick<
  Parts[Name],
  Member
>;
