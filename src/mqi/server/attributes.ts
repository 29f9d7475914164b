import { completeDefinition, type DefinitionOf } from '../../manager/index.ts';
import { ReasonError } from '../../message/reason.ts';
import type { QueueAttributes } from '../api/attributes.ts';
import type { RequestOf } from '../protocol/requests.ts';
import type { Caller } from './caller.ts';

/** @throws ReasonError */
export function inquire(
  caller: Caller,
  name: string,

  isOwn: boolean,
): QueueAttributes {
  const { manager, outputs } = caller;
  if (!isOwn && !mayInquire(caller, name)) {
    throw new ReasonError('NOT_AUTHORIZED', `no rule allows putting to or getting from ${name}`);
  }
  const definition = find(caller, name);
  if (definition.type !== 'local') return describe(definition);
  const queue = manager.directory.queue(name);
  return {
    ...describe(definition),
    depth: queue?.depth ?? 0,
    openInputCount: queue ? manager.consumers.handles.inputCount(queue) : 0,
    openOutputCount: queue ? outputs.of(queue) : 0,
  };
}

export async function set(caller: Caller, { queue, settings }: RequestOf<'set'>): Promise<void> {
  const { manager, identity } = caller;
  if (!manager.producers.rights.isAdministrator({ identity })) {
    throw new ReasonError('NOT_AUTHORIZED', "only an administrator may set a queue's attributes");
  }
  const { putInhibited, getInhibited } = settings;
  const changes = Object.entries({
    put: putInhibited === undefined ? undefined : !putInhibited,
    get: getInhibited === undefined ? undefined : !getInhibited,
    trigger: settings.trigger,
    trigger_type: settings.triggerType,
    trigger_depth: settings.triggerDepth,
    trigger_priority: settings.triggerPriority,
    trigger_data: settings.triggerData,
  }).filter(([, value]) => value !== undefined);
  const changed = { ...find(caller, queue), ...Object.fromEntries(changes) };
  manager.admin.objects.setAttributes(completeDefinition(changed));
  await manager.synced();
}

function mayInquire({ manager, identity }: Caller, name: string): boolean {
  if (identity === undefined || manager.producers.rights.isAdministrator({ identity })) return true;
  const { policy } = manager.settings;
  return policy.allows(identity, 'get', name) || policy.allows(identity, 'put', name);
}

function find({ manager }: Caller, name: string): DefinitionOf<'queue'> {
  const definition = manager.directory.queueDefinition(name);
  if (definition !== undefined) return definition;
  throw new ReasonError('UNKNOWN_OBJECT_NAME', `${manager.name} has no queue named ${name}`);
}

function describe(queue: DefinitionOf<'queue'>): QueueAttributes {
  const shared = {
    name: queue.name,
    type: queue.type,
    description: queue.description,
    putInhibited: !queue.put,
    defaultPriority: queue.default_priority,
    defaultPersistence: queue.default_persistence,
  };
  if (queue.type === 'alias') return { ...shared, getInhibited: !queue.get, target: queue.target };
  if (queue.type === 'remote') {
    return {
      ...shared,
      remoteQueue: queue.remote_queue,
      remoteQueueManager: queue.remote_manager,
      transmissionQueue: queue.transmission_queue,
    };
  }
  return {
    ...shared,
    getInhibited: !queue.get,
    usage: queue.usage,
    order: queue.order,
    shareable: queue.shareable,
    dynamic: queue.dynamic,
    maxDepth: queue.max_messages,
    maxMessageBytes: queue.max_message_size,
    backoutThreshold: queue.backout_threshold,
    backoutQueue: queue.backout_queue,
    trigger: queue.trigger,
    triggerType: queue.trigger_type,
    triggerDepth: queue.trigger_depth,
    triggerPriority: queue.trigger_priority,
    triggerData: queue.trigger_data,
    initiationQueue: queue.initiation_queue,
    process: queue.process,
  };
}
