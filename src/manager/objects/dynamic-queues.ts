import type { Random } from '../../host/host.ts';
import { ReasonError } from '../../message/reason.ts';
import { LOCAL_QUEUE_NAME } from '../../schema/fields.ts';
import type { Identity } from '../../security/policy.ts';
import type { ManagerSettings } from '../settings.ts';
import type { LocalQueue } from './definitions.ts';
import type { Objects } from './objects.ts';

const LONGEST_PREFIX = 32;

/** Makes queues from models, for applications that need somewhere for replies to go. */
export class DynamicQueues {
  constructor(
    private readonly objects: Objects,
    private readonly random: Random,
    private readonly settings: () => ManagerSettings,
  ) {}

  /**
   * A `*` at the end of `pattern` is replaced with something unique. The right to get from the model
   * is the right to make one. An exact name could be one that others trust, and needs its own.
   * @throws ReasonError
   */
  create(modelName: string, pattern: string, identity: Identity | undefined): LocalQueue {
    const isUnique = pattern.endsWith('*');
    const { policy } = this.settings();
    for (const name of isUnique ? [modelName] : [modelName, pattern]) {
      if (identity === undefined || policy.allows(identity, 'get', name)) continue;
      throw new ReasonError('NOT_AUTHORIZED', `no rule allows getting from queue ${name}`);
    }
    const model = this.objects.find('queue', modelName);
    if (model?.type !== 'model') {
      throw new ReasonError('UNKNOWN_OBJECT_NAME', `there is no model queue named ${modelName}`);
    }

    const name = isUnique ? pattern.slice(0, -1) + this.random.id(8).toUpperCase() : pattern;
    if (!LOCAL_QUEUE_NAME.test(name)) {
      const text = `a dynamic queue needs a queue name, or up to ${LONGEST_PREFIX} characters and *`;
      throw new ReasonError('DYNAMIC_Q_NAME_ERROR', text);
    }
    if (this.objects.find('queue', name) !== undefined) {
      throw new ReasonError('OBJECT_ALREADY_EXISTS', `there is already a queue named ${name}`);
    }
    const definition: LocalQueue = { ...model, type: 'local', name };
    this.objects.define(definition);
    return definition;
  }

  /**
   * For a maker that asks for its queue to be deleted, or could not open it.
   * @throws ReasonError if it is in use, or holds messages that are not to be purged
   */
  delete(definition: LocalQueue, options: { purge: boolean }): void {
    this.objects.delete(definition, options);
  }

  /** For when its maker closes it. A permanent one stays. */
  release({ name }: LocalQueue): void {
    const definition = this.objects.find('queue', name);
    const isTemporary = definition?.type === 'local' && definition.dynamic === 'temporary';
    if (isTemporary) this.objects.remove(definition, 'sessionEnded');
  }
}
