import * as v from 'valibot';
import type { Random } from '../../host/host.ts';
import { Table } from '../../store/table.ts';
import type { DropReason } from '../accounts/ledger.ts';
import type { QueueContext } from './context.ts';
import { Queue } from './queue.ts';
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
  private readonly definitions: Table<QueueDefinition>;

  constructor(
    private readonly context: QueueContext,
    private readonly random: Random,
    private readonly onMade: (queue: Queue) => void,
  ) {
    this.definitions = new Table(context.store, 'queue', queueDefinitionSchema);
  }

  /** Reads two small records a queue, and none of the messages. */
  async load(): Promise<void> {
    for await (const [id, definition] of this.definitions.entries()) {
      const stored = this.context.store.get(queueStateKey(id));
      const state = v.parse(v.optional(queueStateSchema), stored);
      this.byName.set(definition.name, new Queue(id, definition, true, this.context, state));
    }
  }

  [Symbol.iterator](): Iterator<Queue> {
    return this.byName.values();
  }

  find(name: string): Queue | undefined {
    return this.byName.get(name);
  }

  /** The queue of that name, made if there is none. */
  ensure(definition: QueueDefinition, { durable } = { durable: true }): Queue {
    const known = this.byName.get(definition.name);
    if (known !== undefined) return known;

    const queue = new Queue(this.random.id(QUEUE_ID_BYTES), definition, durable, this.context);
    this.byName.set(queue.name, queue);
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
  }
}
