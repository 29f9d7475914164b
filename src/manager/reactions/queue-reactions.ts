import type { Message } from '../../message/message.ts';
import type { Outcome } from '../accounts/ledger.ts';
import type { CoreParts } from '../core-parts.ts';
import type { OpenHandles } from '../getting/open-handles.ts';
import { Delays } from '../putting/delays.ts';
import type { Dispatcher } from '../putting/dispatcher.ts';
import type { Queue, QueueWatcher } from '../queue/queue.ts';
import type { Claim } from '../queue/reading/claim.ts';
import type { Events } from './events.ts';
import { PoisonHandler } from './poison-handler.ts';
import type { Triggers } from './triggers.ts';

interface Parts extends CoreParts {
  readonly dispatcher: Dispatcher;
  readonly events: Events;
  readonly handles: OpenHandles;
  readonly triggers: Triggers;
}

/** Connects queue activity to reports, delays, triggers, events and poison handling. */
export class QueueReactions implements QueueWatcher {
  private readonly delays: Delays;
  private readonly poison: PoisonHandler;

  constructor(private readonly parts: Parts) {
    this.delays = new Delays(parts);
    this.poison = new PoisonHandler(parts);
  }

  start(): void {
    this.parts.backlog.watcher = this;
    this.delays.expect(0);
  }

  arrived(queue: Queue, message: Message): void {
    const { delay } = message.headers;
    if (delay !== undefined) this.delays.expect(delay.until);
    this.parts.triggers.arrived(queue, message);
    this.parts.events.depthChanged(queue, 'up');
  }

  left(queue: Queue, stub: Message | undefined, outcome: Outcome): void {
    if (queue.isObject) this.parts.events.depthChanged(queue, 'down');
    this.parts.triggers.left(queue, stub);
    if (stub?.headers.groupId !== undefined) this.parts.handles.memberLeft(queue, stub);
    if (stub?.headers.report === undefined) return;
    const { destination, deadLetter, delay } = stub.headers;
    const hadArrived = queue.usage !== 'transmission' && !destination && !deadLetter && !delay;
    if (outcome === 'expired') this.parts.dispatcher.report(stub, 'expiry');
    else if (outcome === 'delivered' && hadArrived) this.parts.dispatcher.report(stub, 'delivery');
  }

  backedOut(queue: Queue, claim: Claim, count: number): void {
    this.poison.backedOut(queue, claim, count);
  }
}
