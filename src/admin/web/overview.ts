import type { UpstreamStatus } from '../../channels/dial/upstream.ts';
import {
  type AdminManager,
  type Queue,
  UNROUTED_QUEUE,
  upstreamQueueName,
} from '../../manager/index.ts';
import { explainLinkError } from '../status-link-errors.ts';
import type { Overview, UpstreamView } from './api-types.ts';
import type { WebContext } from './context.ts';
import { deepestFirst, limitsView, queueView } from './views.ts';

const QUEUES_SHOWN = 20;

/** The console's first screen. Its size does not grow with the number of clients or gateways. */
export function overviewOf(broker: WebContext): Overview {
  const status = broker.status();
  const { name, version, uptimeSeconds, residentBytes, connections } = status;
  const { clock } = broker.host;
  const process = {
    ...{ name, version, uptimeSeconds, residentBytes, connections },
    time: clock.now(),
    steadyMs: clock.monotonic(),
    listeners: status.listeners.map(({ protocol, address, tls, websocket }) => {
      return { protocol, address, tls, websocket };
    }),
  };
  if (status.state === 'recovering')
    return { ...process, state: status.state, error: status.error };

  const manager = broker.manager();
  const { queuedBytes, limits, diskBytes, diskFreeBytes, retained, subscriptions } = status.store;
  const { connected, sessions, bytesReceived, bytesSent } = status.mqtt;
  const deepest = [...manager.admin.queues].sort(deepestFirst).slice(0, QUEUES_SHOWN);
  return {
    ...process,
    state: status.state,
    messages: status.messages,
    store: {
      ...{ queuedBytes, diskBytes, diskFreeBytes, retained, subscriptions },
      limits: limitsView(limits),
      diskFull: manager.diskIsFull,
    },
    mqtt: { connected, sessions, bytesReceived, bytesSent },
    routes: [...status.routes],
    upstreams: status.upstreams.map((upstream) => upstreamView(manager, upstream)),
    queues: deepest.map((queue) => queueView(manager, queue)),
    gateways: {
      known: status.gateways.length,
      connected: status.gateways.filter((gateway) => gateway.connections > 0).length,
    },
    deadLetters: manager.admin.deadLetters.queue.depth,
    unrouted: manager.directory.queue(UNROUTED_QUEUE)?.depth ?? 0,
    alarms: [...status.alarms],
  };
}

function upstreamView(manager: AdminManager, upstream: UpstreamStatus): UpstreamView {
  const queue = backlogOf(manager, upstream.name);
  return {
    ...upstream,
    explanation: explainLinkError(upstream.lastError),
    queue: queue && queueView(manager, queue),
  };
}

/** An upstream that is a channel object sends from the queue that its definition names. */
function backlogOf({ directory, admin }: AdminManager, upstream: string): Queue | undefined {
  const named = admin.definitions.find('channel', upstream)?.transmission_queue;
  return directory.queue(named ?? upstreamQueueName(upstream));
}
