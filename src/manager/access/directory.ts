import type { QueueAddress } from '../../message/headers.ts';
import type { Identity } from '../../security/policy.ts';
import type { DefinitionOf } from '../objects/definitions.ts';
import type { Parts, Some } from '../parts.ts';
import type { Queue } from '../queue/queue.ts';

/** Looks up queues, topics and attributes. It is read-only, so every view of the manager has it. */
export class Directory {
  readonly topics: Some<'topics', 'attribute' | 'fullTopic'>;

  constructor(private readonly parts: Parts) {
    this.topics = parts.topics;
  }

  /** The queue manager's own attributes. */
  get attributes(): DefinitionOf<'manager'> {
    return this.parts.resolver.manager;
  }

  isHere(queueManager: string | undefined): boolean {
    return this.parts.resolver.isHere(queueManager);
  }

  isAdministrator(identity: Identity | undefined): boolean {
    return this.parts.addressing.isAdministrator({ identity });
  }

  queue(name: string): Queue | undefined {
    return this.parts.queues.find(name);
  }

  queueDefinition(name: string): DefinitionOf<'queue'> | undefined {
    return this.parts.resolver.queueObject(name);
  }

  leadsTo(address: QueueAddress, queue: Queue): boolean {
    return this.parts.resolver.leadsTo(address, queue);
  }

  /** The name under which access rules match an address. */
  nameForRules(address: QueueAddress): string {
    return this.parts.addressing.nameForRules(address);
  }
}
