/** What queues hold: DISPLAY QSTATUS and CLEAR QLOCAL. */

import type { AdminManager } from '../../../manager/index.ts';
import { notFound } from '../language/errors.ts';
import type { Parameters } from '../language/parameters.ts';
import type { Context } from '../target.ts';
import { type Listing, type Row, showNamed } from './listing.ts';

const QUEUE_STATUS: Listing = {
  noun: 'local queue',
  identity: ['QUEUE'],
  attributes: ['CURDEPTH', 'CURBYTES', 'IPPROCS', 'MSGAGE', 'MSGSIN', 'MSGSOUT'],
  brief: ['CURDEPTH'],
  foreign: ['OPPROCS', 'UNCOM', 'LGETDATE', 'LGETTIME', 'LPUTDATE', 'LPUTTIME', 'MONITOR', 'QTIME'],
};

/** DISPLAY QSTATUS also covers the queues that the broker keeps for upstreams, gateways and subscribers. */
export function displayQueueStatus(parameters: Parameters, context: Context): string[] {
  const { manager } = context;
  parameters.choice('TYPE', ['QUEUE']);
  const own = [...manager.admin.queues].filter(({ isObject }) => !isObject).map(({ name }) => name);
  const rows = [...localQueues(manager), ...own].map((name) => statusOf(name, manager));
  return showNamed(QUEUE_STATUS, rows, parameters, context);
}

export async function clearQueue(parameters: Parameters, context: Context): Promise<string[]> {
  const { name } = parameters;
  const { manager, warn } = context;
  parameters.finish(warn);
  const queue = manager.directory.queue(name);
  const names = localQueues(manager);
  if (!names.includes(name) && queue?.usage !== 'transmission') {
    throw notFound('local queue', name, names);
  }
  const cleared = queue === undefined ? 0 : await manager.admin.clear(queue);
  if (queue?.depth) warn(`${queue.depth} remain, which were in use or have just come`);
  return [`Queue ${name} cleared of ${cleared} messages.`];
}

function localQueues({ admin }: AdminManager): string[] {
  return admin.objects.list('queue').flatMap(({ type, name }) => (type === 'local' ? name : []));
}

function statusOf(name: string, { directory, consumers, timeline }: AdminManager): Row {
  const queue = directory.queue(name);
  const now = timeline.now();
  return {
    QUEUE: name,
    CURDEPTH: queue?.depth ?? 0,
    CURBYTES: queue?.bytes ?? 0,
    IPPROCS: queue === undefined ? 0 : consumers.handles.inputCount(queue),
    MSGAGE: Math.max(0, Math.floor((now - (queue?.oldestAt ?? now)) / 1000)),
    MSGSIN: queue?.counts.put ?? 0,
    MSGSOUT: queue?.counts.delivered ?? 0,
  };
}
