import type { AdminManager } from '../manager/index.ts';
import type { ProcessStatus, RunningStatus } from './status.ts';

export const SYS_INTERVAL_MS = 10_000;

/** Mosquitto's names, so that its dashboards work unchanged. */
export function announceBroker(
  manager: AdminManager,
  { version, uptimeSeconds, residentBytes }: ProcessStatus,
  mqtt: RunningStatus['mqtt'],
): void {
  const { received, delivered, dropped, queued } = manager.admin.messageCounts();
  const store = manager.admin.storeStatus();
  const topics = {
    version: `holdfast version ${version}`,
    uptime: `${uptimeSeconds} seconds`,
    'heap/current': residentBytes,
    'clients/connected': mqtt.connected,
    'clients/disconnected': mqtt.sessions - mqtt.connected,
    'clients/total': mqtt.sessions,
    'messages/received': mqtt.messagesReceived,
    'messages/sent': mqtt.messagesSent,
    'messages/stored': queued,
    'bytes/received': mqtt.bytesReceived,
    'bytes/sent': mqtt.bytesSent,
    'publish/messages/received': received,
    'publish/messages/sent': delivered,
    'publish/messages/dropped': Object.values(dropped).reduce((sum, count) => sum + count, 0),
    'store/messages/count': queued,
    'store/messages/bytes': store.queuedBytes,
    'retained messages/count': store.retained,
    'subscriptions/count': store.subscriptions,
  };
  for (const [topic, value] of Object.entries(topics)) {
    manager.admin.systemTopics.announce(`$SYS/broker/${topic}`, String(value));
  }
}

/** Keeps a few retained topics for each upstream, and clears them when it is removed. */
export class UpstreamTopics {
  private announced = new Set<string>();

  constructor(private readonly manager: AdminManager) {}

  announce(upstreams: RunningStatus['upstreams']): void {
    const topics = new Map<string, string>();
    for (const { name, state, queued } of upstreams) {
      const connected = state === 'running' || state === 'paused';
      topics.set(`$SYS/broker/connection/${name}/state`, connected ? '1' : '0');
      topics.set(`$SYS/broker/upstream/${name}/state`, state);
      topics.set(`$SYS/broker/upstream/${name}/queued`, String(queued));
    }
    for (const topic of new Set([...this.announced, ...topics.keys()])) {
      this.manager.admin.systemTopics.announce(topic, topics.get(topic) ?? '');
    }
    this.announced = new Set(topics.keys());
  }
}
