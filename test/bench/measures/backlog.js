import { setTimeout as sleep } from 'node:timers/promises';
import { RELEASE_NAME } from '../brokers.js';
import { drain, subscribeAndLeave } from '../load/collector.js';
import { flood } from '../load/sensors.js';
import { bytesWritten, peakMiB } from '../machine.js';
import { secondsToRestart } from '../restart.js';
import { atMost, timesPeer } from '../targets.js';

const MESSAGES = 1_000_000;
/** For work that a broker has put off, such as compaction, to be counted. */
const SETTLE_MS = 500;

const noSlowerThanRelease = timesPeer(1, RELEASE_NAME, 'release');

/** The life of one backlog: it is filled, the broker restarts, and the subscriber comes back. */
export const backlog = {
  name: 'backlog',
  figures: {
    ingest: {
      title: 'Durable ingest',
      unit: 'msg/s',
      targets: [noSlowerThanRelease, timesPeer(1.4, 'Mosquitto'), timesPeer(10, 'RabbitMQ')],
      chart: 'higher',
    },
    drain: {
      title: 'Draining a backlog',
      unit: 'msg/s',
      targets: [noSlowerThanRelease, timesPeer(1.2, 'Mosquitto')],
      chart: 'higher',
    },
    memory: {
      title: 'Peak memory with the backlog',
      unit: 'MiB',
      targets: [atMost(96)],
      chart: 'lower',
    },
    'start-up': {
      title: 'Start-up with the backlog',
      unit: 's',
      targets: [atMost(0.25)],
      chart: 'lower',
    },
    'idle-memory': { title: 'Memory when idle', unit: 'MiB', targets: [atMost(60)] },
    written: { title: 'Written to disk per message', unit: 'bytes', targets: [atMost(100)] },
  },

  async run({ scope, broker, scaled }) {
    const messages = scaled(MESSAGES * broker.backlogShare);
    const server = await broker.start(scope);
    const port = server.ports.mqtt;
    await subscribeAndLeave(scope, port);
    await sleep(SETTLE_MS);
    const idleMiB = peakMiB(server);

    const writtenBefore = bytesWritten(server);
    const ingest = await flood(scope, port, { messages, busyMs: broker.busyMsOf?.(server) });
    await sleep(SETTLE_MS);
    const written = bytesWritten(server) - writtenBefore;
    const fillingMiB = peakMiB(server);

    const seconds = await secondsToRestart(scope, server);
    const drained = await drain(scope, port, { messages });
    const account = { messages, lost: drained.lost };
    return {
      ingest: { ...ingest, ...account },
      drain: drained,
      memory: { value: Math.max(fillingMiB, peakMiB(server)), ...account },
      'start-up': { value: seconds, ...account },
      'idle-memory': { value: idleMiB },
      written: { value: written / messages, ...account },
    };
  },
};
