import type { UpstreamStatus } from '../channels/dial/upstream.ts';
import type { GatewayStatus } from '../channels/native/hub-service.ts';
import type { MqttService } from '../listeners/mqtt/mqtt-service.ts';
import type { ListenerStatus } from '../listeners/network/listener-set.ts';
import type { SerialStatus } from '../listeners/serial/status.ts';
import type { Counts } from '../manager/accounts/ledger.ts';
import type { Manager } from '../manager/manager.ts';
import type { Queue } from '../manager/queue/queue.ts';
import type { Route } from '../manager/routes/route.ts';
import type { BacklogLimits } from '../manager/settings.ts';

/** Of the subscribers' queues, only the deepest are listed. */
const MAX_SUBSCRIBER_QUEUES = 100;

export interface QueueStatus {
  readonly name: string;
  readonly kind: Queue['kind'];
  readonly durable: boolean;
  readonly depth: number;
  readonly bytes: number;
  readonly oldestAgeMs: number | undefined;
  readonly limits: BacklogLimits;
  /** `put`, and how many have left with each outcome. */
  readonly counts: Counts;
}

interface RouteStatus {
  readonly name: string;
  readonly filter: string;
  readonly to: string[];
  readonly counts: Counts;
}

interface ManagerStatus {
  /** received + copies = delivered + queued + all that were dropped. */
  readonly messages: {
    readonly received: number;
    readonly copies: number;
    readonly delivered: number;
    readonly queued: number;
    readonly dropped: Counts;
    readonly refused: Counts;
  };
  readonly store: {
    readonly epoch: string;
    readonly queuedBytes: number;
    readonly limits: BacklogLimits;
    readonly diskBytes: number;
    readonly diskFreeBytes: number;
    readonly retained: number;
    readonly retainedBytes: number;
    readonly subscriptions: number;
  };
  readonly queues: readonly QueueStatus[];
  readonly routes: readonly RouteStatus[];
  readonly alarms: readonly { key: string; text: string; raisedAt?: number }[];
}

export interface ProcessStatus {
  readonly name: string;
  readonly version: string;
  readonly pid: number;
  readonly uptimeSeconds: number;
  readonly residentBytes: number;
  readonly connections: number;
  readonly listeners: readonly ListenerStatus[];
}

export interface RunningStatus extends ManagerStatus {
  readonly state: 'running';
  readonly upstreams: readonly UpstreamStatus[];
  readonly gateways: readonly GatewayStatus[];
  readonly serial: readonly SerialStatus[];
  readonly mqtt: ReturnType<MqttService['status']>;
}

/** What `holdfast status --json` prints. A limit of `null` there is no limit. */
export type Status = ProcessStatus &
  (RunningStatus | { readonly state: 'recovering'; readonly error: string });

/** `downlinkRoutes` publish what they pass, and so are shown as leading to no queue. */
export function managerStatus(
  manager: Manager,
  downlinkRoutes: readonly Route[] = [],
): ManagerStatus {
  const { backlog, retained, store } = manager;
  const { received, copies, delivered, dropped, refused } = manager.ledger.totals;
  const { storeLimits, space } = backlog.capacity;
  return {
    messages: { received, copies, delivered, queued: backlog.usage.messages, dropped, refused },
    store: {
      epoch: store.epoch,
      queuedBytes: backlog.usage.bytes,
      limits: storeLimits,
      diskBytes: space.totalBytes,
      diskFreeBytes: space.freeBytes,
      retained: retained.totals.count,
      retainedBytes: retained.totals.bytes,
      subscriptions: manager.subscribers.subscriptionCount,
    },
    queues: listedQueues(manager).map((queue) => queueStatus(manager, queue)),
    routes: [
      ...[...manager.routes].map((route) => routeStatus(route, route.destinations)),
      ...downlinkRoutes.map((route) => routeStatus(route, [])),
    ],
    alarms: [...manager.alarms.list(), ...standingAlarms(manager)],
  };
}

function routeStatus({ name, terms, counts }: Route, to: readonly Queue[]): RouteStatus {
  return { name, filter: terms.filter, to: to.map((queue) => queue.name), counts };
}

function listedQueues(manager: Manager): Queue[] {
  const queues = [...manager.queues];
  const subscribers = queues.filter(({ kind }) => kind === 'subscription');
  return [
    ...queues
      .filter(({ kind }) => kind !== 'subscription')
      .sort((a, b) => (a.name < b.name ? -1 : 1)),
    ...subscribers.sort((a, b) => b.depth - a.depth).slice(0, MAX_SUBSCRIBER_QUEUES),
  ];
}

export function queueStatus({ timeline, backlog }: Manager, queue: Queue): QueueStatus {
  const { name, kind, durable, depth, bytes, oldestAt, counts } = queue;
  const oldestAgeMs = oldestAt === undefined ? undefined : timeline.now() - oldestAt;
  const limits = backlog.capacity.limitsOf(queue);
  return { name, kind, durable, depth, bytes, oldestAgeMs, limits, counts };
}

/** Those that last exactly as long as their cause. */
function standingAlarms({ backlog, registry, queues }: Manager): ManagerStatus['alarms'] {
  const alarms = registry
    .list('queue')
    .filter(({ type, name }) => type !== 'local' && (queues.find(name)?.depth ?? 0) > 0)
    .map(({ type, name }) => ({
      key: `hidden ${name}`,
      text: `${name} holds messages that cannot be got while its type is ${type}; make it local again`,
    }));
  if (!backlog.capacity.diskIsFull) return alarms;
  const text = 'the disk is full, so new messages are being refused';
  return [{ key: 'disk-full', text }, ...alarms];
}
