import type { Fields } from '../../host/log.ts';
import type { Reason, ReasonError } from '../../message/reason.ts';
import type { CoreParts } from '../core-parts.ts';
import type { DefinitionOf } from '../objects/definitions.ts';
import type { Dispatcher } from '../putting/dispatcher.ts';
import type { Producer } from '../putting/plan.ts';
import { EVENT_QUEUES } from '../queue/names.ts';
import type { Queue } from '../queue/queue.ts';

/** IBM MQ's numbers for the events that have no reason code in REASON_CODES. */
const EVENT_CODES = {
  Q_DEPTH_HIGH: 2224,
  Q_DEPTH_LOW: 2225,
  CHANNEL_STARTED: 2282,
  CHANNEL_STOPPED: 2283,
} as const;

/** The attribute of the manager that turns on the event for each kind of refusal. */
const SWITCHES: Partial<Record<Reason, keyof DefinitionOf<'manager'>>> = {
  NOT_AUTHORIZED: 'authority_events',
  PUT_INHIBITED: 'inhibit_events',
  GET_INHIBITED: 'inhibit_events',
  UNKNOWN_OBJECT_NAME: 'local_events',
  UNKNOWN_ALIAS_BASE_Q: 'local_events',
  ALIAS_BASE_Q_TYPE_ERROR: 'local_events',
  UNKNOWN_REMOTE_Q_MGR: 'remote_events',
  UNKNOWN_XMIT_Q: 'remote_events',
  XMIT_Q_USAGE_ERROR: 'remote_events',
};

const LONGEST_FIELD = 256;

interface Parts extends CoreParts {
  readonly dispatcher: Dispatcher;
}

/** Puts a JSON message on an event queue for things that an operator may want to act on. */
export class Events {
  /** Queues whose Q_FULL event has been sent, and that have not had room since. */
  private readonly full = new WeakSet<Queue>();
  /** Prevents recursion: putting an event can fill a queue, which would raise another event. */
  private emitting = false;

  constructor(private readonly parts: Parts) {}

  refused(error: ReasonError, object: string, { identity }: Producer): void {
    const attribute = SWITCHES[error.reason];
    if (attribute === undefined || this.parts.resolver.attributes[attribute] !== true) return;
    const fields = { object, user: identity?.user, detail: error.message };
    this.emit('manager', error.reason, error.code, fields);
  }

  queueFull(queue: Queue, refusal: ReasonError): void {
    const { resolver } = this.parts;
    if (!resolver.attributes.performance_events || this.full.has(queue)) return;
    if (!resolver.localDefinition(queue)?.full_events) return;
    this.full.add(queue);
    this.emit('performance', 'Q_FULL', refusal.code, { object: queue.name, depth: queue.depth });
  }

  depthChanged(queue: Queue, direction: 'up' | 'down'): void {
    const { resolver, registry } = this.parts;
    if (!resolver.attributes.performance_events) return;
    if (direction === 'down') this.full.delete(queue);
    const definition = resolver.localDefinition(queue);
    if (definition?.max_messages === undefined) return;

    const percentage = (100 * queue.depth) / definition.max_messages;
    const high = direction === 'up';
    const crossed = high
      ? definition.depth_high_events && percentage >= definition.depth_high
      : definition.depth_low_events && percentage <= definition.depth_low;
    if (!crossed) return;
    registry.save({ ...definition, depth_high_events: !high, depth_low_events: high });
    const event = high ? 'Q_DEPTH_HIGH' : 'Q_DEPTH_LOW';
    this.emit('performance', event, EVENT_CODES[event], { object: queue.name, depth: queue.depth });
  }

  /** Reports that a defined channel, an upstream or a gateway has started or stopped. */
  channel(event: 'CHANNEL_STARTED' | 'CHANNEL_STOPPED', name: string, fields: Fields): void {
    const { resolver, registry } = this.parts;
    if (!resolver.attributes.channel_events && registry.find('channel', name) === undefined) return;
    this.emit('channel', event, EVENT_CODES[event], { object: name, ...fields });
  }

  private emit(
    category: keyof typeof EVENT_QUEUES,
    event: string,
    code: number,
    fields: Fields,
  ): void {
    if (this.emitting) return;
    const { name: queueManager, dispatcher } = this.parts;
    const text = JSON.stringify({ category, event, code, queueManager, ...fields }, shortened);
    const headers = { contentType: 'application/json', bodyIsText: true, format: 'MQEVENT' };
    const draft = { topic: '', body: Buffer.from(text), qos: 0, headers } as const;
    this.emitting = true;
    try {
      dispatcher.send({ queue: EVENT_QUEUES[category] }, draft, { ifRefused: 'discard' });
    } finally {
      this.emitting = false;
    }
  }
}

function shortened(_key: string, value: unknown): unknown {
  return typeof value === 'string' ? value.slice(0, LONGEST_FIELD) : value;
}
