import { ReasonError } from '../../message/reason.ts';
import { LOCAL_QUEUE_NAME } from '../../schema/fields.ts';
import type { Identity } from '../../security/policy.ts';
import type { Parts } from '../parts.ts';
import { isTemporaryQueue, type LocalQueue } from './definitions.ts';

const LONGEST_PREFIX = 32;

/** Creates dynamic queues from model queues, usually for an application's replies. */
export class DynamicQueues {
  constructor(private readonly parts: Parts) {}

  /**
   * A final `*` in `pattern` is replaced with a unique suffix. Creating a queue needs the right to
   * get from the model. An exact name also needs the right to get from that name, which other
   * applications may trust.
   * @throws ReasonError
   */
  create(modelName: string, pattern: string, identity: Identity | undefined): LocalQueue {
    const isUnique = pattern.endsWith('*');
    for (const name of isUnique ? [modelName] : [modelName, pattern]) {
      const refusal = this.parts.handles.refusalOfRights(name, identity);
      if (refusal !== undefined) throw refusal;
    }
    const model = this.parts.objects.find('queue', modelName);
    if (model?.type !== 'model') {
      throw new ReasonError('UNKNOWN_OBJECT_NAME', `there is no model queue named ${modelName}`);
    }

    const name = isUnique
      ? pattern.slice(0, -1) + this.parts.host.random.id(8).toUpperCase()
      : pattern;
    if (!LOCAL_QUEUE_NAME.test(name)) {
      const text = `a dynamic queue needs a queue name, or up to ${LONGEST_PREFIX} characters and *`;
      throw new ReasonError('DYNAMIC_Q_NAME_ERROR', text);
    }
    if (this.parts.objects.find('queue', name) !== undefined) {
      throw new ReasonError('OBJECT_ALREADY_EXISTS', `there is already a queue named ${name}`);
    }
    const definition: LocalQueue = { ...model, type: 'local', name };
    this.parts.objects.define(definition);
    return definition;
  }

  /**
   * Deletes a dynamic queue at its creator's request, or because the creator could not open it.
   * @throws ReasonError if it is in use, or holds messages that are not to be purged
   */
  delete(definition: LocalQueue, options: { purge: boolean }): void {
    this.parts.objects.delete(definition, options);
  }

  /** Called when the creator closes the queue. A temporary queue is deleted; a permanent one stays. */
  release({ name }: LocalQueue): void {
    const definition = this.parts.objects.find('queue', name);
    if (definition && isTemporaryQueue(definition))
      this.parts.objects.remove(definition, 'sessionEnded');
  }
}
