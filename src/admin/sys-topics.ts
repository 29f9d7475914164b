import { Deadline } from '../host/clock.ts';
import type { AdminManager } from '../manager/index.ts';
import type { ProcessStatus, RunningStatus } from './status.ts';

const INTERVAL_MS = 10_000;

interface Sources {
  readonly broker: { processStatus(): ProcessStatus };
  readonly mqtt: { status(): RunningStatus['mqtt'] };
  readonly channels: { status(): RunningStatus['upstreams'] };
}

/** Keeps the retained topics under `$SYS/broker/`, and clears those of an upstream that is removed. */
export class SystemTopics {
  private announced = new Set<string>();
  private closed = false;
  private readonly next: Deadline;

  constructor(
    private readonly manager: AdminManager,
    private readonly sources: Sources,
  ) {
    this.next = new Deadline(manager.clock, () => this.announce());
  }

  configure(): void {
    this.announce();
  }

  announceSoon(): void {
    this.next.within(0);
  }

  close(): void {
    this.closed = true;
  }

  private announce(): void {
    const { manager, sources } = this;
    if (this.closed || manager.stopped) return;
    const topics = new Map<string, string | number>();
    for (const { name, state, queued } of sources.channels.status()) {
      topics.set(`connection/${name}/state`, Number(state === 'running' || state === 'paused'));
      topics.set(`upstream/${name}/state`, state).set(`upstream/${name}/queued`, queued);
    }
    for (const [topic, value] of Object.entries(brokerTopics(manager, sources)))
      topics.set(topic, value);
    for (const topic of new Set([...this.announced, ...topics.keys()])) {
      manager.admin.systemTopics.announce(`$SYS/broker/${topic}`, String(topics.get(topic) ?? ''));
    }
    this.announced = new Set(topics.keys());
    this.next.within(INTERVAL_MS);
  }
}

/** Mosquitto's names, so that its dashboards work unchanged. */
function brokerTopics(manager: AdminManager, sources: Sources): Record<string, string | number> {
  const { version, uptimeSeconds, residentBytes } = sources.broker.processStatus();
  const mqtt = sources.mqtt.status();
  const { received, delivered, dropped, queued } = manager.admin.messageCounts();
  const store = manager.admin.storeStatus();
  return {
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
}
