import * as v from 'valibot';
import type { Message } from '../../message/message.ts';
import { ReasonError } from '../../message/reason.ts';
import type { CoreParts } from '../core-parts.ts';
import type { OpenHandles } from '../getting/open-handles.ts';
import type { LocalQueue } from '../objects/definitions.ts';
import type { Dispatcher } from '../putting/dispatcher.ts';
import { INITIATION_QUEUE } from '../queue/names.ts';
import type { Queue } from '../queue/queue.ts';
import { TriggerOverflow } from './trigger-overflow.ts';

/** The JSON body of a trigger message. */
export const triggerMessageSchema = v.object({
  queueManager: v.string(),
  queue: v.string(),
  process: v.string(),
  triggerData: v.string(),
  command: v.array(v.string()),
  environmentData: v.string(),
  userData: v.string(),
});

type TriggerMessage = v.InferOutput<typeof triggerMessageSchema>;

const SETTINGS = [
  'trigger',
  'trigger_type',
  'trigger_depth',
  'trigger_priority',
  'initiation_queue',
  'process',
  'get',
] as const;

type Firing = 'put' | 'put past limits' | 'no room' | 'not possible';

interface Parts extends CoreParts {
  readonly dispatcher: Dispatcher;
  readonly handles: Pick<OpenHandles, 'inputCount'>;
}

/** Puts a trigger message on the initiation queue when a queue has messages and no consumer. */
export class Triggers {
  private readonly lastFiredAt = new WeakMap<Queue, number>();
  /** Keyed by initiation queue. */
  private readonly overflows = new WeakMap<Queue, TriggerOverflow>();
  /** Prevents recursion: a triggered queue could be its own initiation queue. */
  private firing = false;

  constructor(private readonly parts: Parts) {
    parts.registry.onChange((before, after) => {
      if (after?.kind === 'process') this.reconsiderAll(({ process }) => process === after.name);
      if (after?.kind !== 'queue' || after.type !== 'local') return;
      const earlier = before?.kind === 'queue' && before.type === 'local' ? before : undefined;
      const queue = parts.queues.find(after.name);
      const isChanged = SETTINGS.some((setting) => earlier?.[setting] !== after[setting]);
      if (queue !== undefined && isChanged) this.reconsider(queue);
      if (earlier !== undefined && !earlier.put && after.put) this.monitorArrived(after.name);
    });
  }

  arrived(queue: Queue, message: Message): void {
    const { resolver, timeline, handles } = this.parts;
    const definition = resolver.localDefinition(queue);
    if (!definition?.trigger || message.priority < definition.trigger_priority) return;
    if (definition.trigger_type === 'every') {
      this.fire(queue, definition);
      return;
    }
    if (handles.inputCount(queue) > 0 || !hasEnough(queue, definition)) return;
    const sinceMs = timeline.now() - (this.lastFiredAt.get(queue) ?? -Infinity);
    const isNews = definition.trigger_type === 'depth' || countOn(queue, definition) === 1;
    if (isNews || sinceMs >= resolver.attributes.trigger_interval_ms) this.fire(queue, definition);
  }

  /** A message has left `queue`. If that is an initiation queue, there may be room for another. */
  left(queue: Queue, stub: Message | undefined): void {
    const overflow = this.overflows.get(queue);
    if (overflow === undefined) return;
    if (stub !== undefined) overflow.left(stub);
    for (const [triggered, owed] of overflow.owed) {
      const stillOwed = this.catchUp(triggered, owed, queue);
      if (stillOwed > 0) overflow.owed.set(triggered, stillOwed);
      else overflow.owed.delete(triggered);
    }
  }

  /** Called when a queue's last consumer has closed it, perhaps leaving messages behind. */
  consumersLeft(queue: Queue): void {
    if (this.parts.resolver.localDefinition(queue)?.trigger_type !== 'every')
      this.reconsider(queue);
  }

  monitorArrived(initiationQueue: string): void {
    this.reconsiderAll((definition) => initiationQueueOf(definition) === initiationQueue);
  }

  private reconsiderAll(isAffected: (definition: LocalQueue) => boolean): void {
    for (const definition of this.parts.registry.list('queue')) {
      if (definition.type !== 'local' || !definition.trigger || !isAffected(definition)) continue;
      const queue = this.parts.queues.find(definition.name);
      if (queue !== undefined) this.reconsider(queue);
    }
  }

  private reconsider(queue: Queue): void {
    const definition = this.definitionIfDue(queue);
    if (definition === undefined) return;
    const firing = this.put(queue, definition);
    if (firing === 'put' || firing === 'not possible') return;
    // A restart forgets the owed triggers, and every message on the queue may have been owed one.
    const wanted = definition.trigger_type === 'every' ? countOn(queue, definition) : 1;
    this.owe(queue, definition, firing === 'no room' ? wanted : wanted - 1);
  }

  private definitionIfDue(queue: Queue): LocalQueue | undefined {
    const definition = this.parts.resolver.localDefinition(queue);
    if (queue.deleted || !definition?.trigger || !hasEnough(queue, definition)) return undefined;
    const isServed =
      definition.trigger_type !== 'every' && this.parts.handles.inputCount(queue) > 0;
    return isServed ? undefined : definition;
  }

  private fire(queue: Queue, definition: LocalQueue): void {
    if (this.put(queue, definition) === 'no room') this.owe(queue, definition, 1);
  }

  /** A queue is never owed more trigger messages than it has messages. */
  private owe(queue: Queue, definition: LocalQueue, more: number): void {
    const initiationQueue = this.parts.queues.find(initiationQueueOf(definition));
    if (initiationQueue === undefined || more === 0) return;
    const { owed } = this.overflowOf(initiationQueue);
    const most = definition.trigger_type === 'every' ? countOn(queue, definition) : 1;
    owed.set(queue, Math.min(most, (owed.get(queue) ?? 0) + more));
  }

  /** Puts as many of the queue's owed trigger messages as fit, and returns how many remain. */
  private catchUp(queue: Queue, owed: number, initiationQueue: Queue): number {
    for (let left = owed; left > 0; left -= 1) {
      const definition = this.definitionIfDue(queue);
      if (!definition || initiationQueueOf(definition) !== initiationQueue.name) return 0;
      const firing = this.put(queue, definition);
      if (firing === 'no room' || firing === 'not possible') return left;
    }
    return 0;
  }

  private overflowOf(initiationQueue: Queue): TriggerOverflow {
    const overflow = this.overflows.get(initiationQueue) ?? new TriggerOverflow(initiationQueue);
    this.overflows.set(initiationQueue, overflow);
    return overflow;
  }

  private put(queue: Queue, definition: LocalQueue): Firing {
    const { name, registry, queues, dispatcher, handles, timeline, log } = this.parts;
    const process = registry.find('process', definition.process ?? '');
    const initiationQueue = queues.find(initiationQueueOf(definition));
    if (this.firing || !definition.get || process === undefined) return 'not possible';
    if (initiationQueue === undefined || handles.inputCount(initiationQueue) === 0)
      return 'not possible';

    const trigger: TriggerMessage = {
      queueManager: name,
      queue: queue.name,
      process: process.name,
      triggerData: definition.trigger_data,
      command: process.command,
      environmentData: process.environment_data,
      userData: process.user_data,
    };
    const headers = { contentType: 'application/json', bodyIsText: true, format: 'MQTRIG' };
    const body = Buffer.from(JSON.stringify(trigger));
    const message = timeline.stamp({ topic: '', body, qos: 0, headers });
    const sending = dispatcher.prepareSend({ queue: initiationQueue.name }, message);
    if (sending instanceof ReasonError) {
      log.warn({ queue: queue.name, cause: sending.message }, 'a trigger message cannot be put');
      return 'not possible';
    }
    const hasRoom = sending.shortage === undefined;
    if (!hasRoom && !this.overflowOf(initiationQueue).letThrough(queue, message)) return 'no room';

    this.lastFiredAt.set(queue, timeline.now());
    this.firing = true;
    try {
      sending.put();
      if (definition.trigger_type === 'depth') registry.save({ ...definition, trigger: false });
    } finally {
      this.firing = false;
    }
    return hasRoom ? 'put' : 'put past limits';
  }
}

function initiationQueueOf(definition: LocalQueue): string {
  return definition.initiation_queue ?? INITIATION_QUEUE;
}

function countOn(queue: Queue, { trigger_priority }: LocalQueue): number {
  const lanes = queue.lanes.filter(({ state }) => state.priority >= trigger_priority);
  return lanes.reduce((sum, { state }) => sum + state.count, 0);
}

function hasEnough(queue: Queue, definition: LocalQueue): boolean {
  const { trigger_type, trigger_depth } = definition;
  if (trigger_type === 'none') return false;
  return countOn(queue, definition) >= (trigger_type === 'depth' ? trigger_depth : 1);
}
