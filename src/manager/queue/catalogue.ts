import * as v from 'valibot';
import type { Random } from '../../host/host.ts';
import { LOCAL_QUEUE_NAME } from '../../schema/fields.ts';
import { Table } from '../../store/table.ts';
import type { DropReason } from '../accounts/ledger.ts';
import { gatewayOf } from './names.ts';
import { Queue, type QueueContext } from './queue.ts';
import {
  type QueueDefinition,
  queueDefinitionSchema,
  queueStateKey,
  queueStateSchema,
} from './queue-state.ts';

const QUEUE_ID_BYTES = 6;

/** The queues of one manager, by name. */
export class Catalogue implements Iterable<Queue> {
  private readonly byName = new Map<string, Queue>();
  /** The names of the gateways that have queues, by their upper-case form. */
  private readonly gateways = new Map<string, readonly string[]>();
  private readonly definitions: Table<QueueDefinition>;

  constructor(
    private readonly context: QueueContext,
    private readonly random: Random,
    private readonly onMade: (queue: Queue) => void,
  ) {
    this.definitions = new Table(context.store, 'queue', queueDefinitionSchema);
  }

  /** Reads two small records for each queue, and no messages. */
  async load(): Promise<void> {
    for await (const [id, definition] of this.definitions.entries()) {
      const stored = this.context.store.get(queueStateKey(id));
      const state = v.parse(v.optional(queueStateSchema), stored);
      this.add(new Queue(id, definition, true, this.context, state));
    }
  }

  [Symbol.iterator](): Iterator<Queue> {
    return this.byName.values();
  }

  find(name: string): Queue | undefined {
    return this.byName.get(name);
  }

  /** The gateways that have queues and whose names equal `name`, ignoring case. */
  gatewaysLike(name: string): readonly string[] {
    return this.gateways.get(name.toUpperCase()) ?? [];
  }

  /** Finds or creates a queue. Only a subscriber's queue can be temporary. */
  ensure(name: string, subscriber?: { durable: boolean }): Queue {
    const known = this.byName.get(name);
    if (known !== undefined) return known;

    const { durable = true } = subscriber ?? {};
    const kind = LOCAL_QUEUE_NAME.test(name) ? 'local' : 'transmission';
    const definition: QueueDefinition = { name, kind: subscriber ? 'subscription' : kind };
    const queue = new Queue(this.random.id(QUEUE_ID_BYTES), definition, durable, this.context);
    this.add(queue);
    this.onMade(queue);
    if (durable) {
      this.definitions.put(queue.id, definition);
      this.context.store.stage(queue, 0);
    }
    return queue;
  }

  delete(queue: Queue, reason: DropReason = 'sessionEnded'): void {
    this.byName.delete(queue.name);
    if (queue.durable) this.definitions.delete(queue.id);
    queue.destroy(reason);
    this.indexGateway(queue);
  }

  private add(queue: Queue): void {
    this.byName.set(queue.name, queue);
    this.indexGateway(queue);
  }

  private indexGateway({ name, deleted }: Queue): void {
    const gateway = gatewayOf(name);
    if (gateway === undefined) return;
    const others = this.gatewaysLike(gateway).filter((other) => other !== gateway);
    if (deleted && others.length === 0) this.gateways.delete(gateway.toUpperCase());
    else this.gateways.set(gateway.toUpperCase(), deleted ? others : [...others, gateway]);
  }
}
