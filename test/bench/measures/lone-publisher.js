import { join } from 'node:path';
import { Card } from '../../support/card.js';
import { RELEASE_NAME } from '../brokers.js';
import { drain, subscribeAndLeave } from '../load/collector.js';
import { verifiedIngest } from '../load/ingest.js';
import { flood } from '../load/sensors.js';
import { whyNoLoopDevice } from '../machine.js';
import { atMost, timesPeer } from '../targets.js';

const LONE = { sensors: 1, inFlight: 1 };
const DURATION_MS = 3000;
const MOST_MESSAGES = 1_000_000;
/** Enough for the work that a store does only now and then to take its share. */
const COUNTED_MESSAGES = 10_000;

/** An ordinary device, which waits for each acknowledgement before it publishes again. */
export const loneRate = {
  name: 'lone-rate',
  group: 'lone-publisher',
  brokers: ['holdfast', 'release'],
  extraBrokers: ['mosquitto', 'nats', 'rabbitmq'],
  figures: {
    'lone-rate': {
      title: 'Ingest, one sensor with one in flight',
      unit: 'msg/s',
      targets: [timesPeer(2.5, RELEASE_NAME, 'release')],
    },
  },

  async run({ scope, broker, scaled }) {
    const { ports } = await broker.start(scope);
    await subscribeAndLeave(scope, ports.mqtt);
    const limits = { messages: scaled(MOST_MESSAGES), durationMs: scaled(DURATION_MS) };
    return { 'lone-rate': await verifiedIngest(scope, ports.mqtt, { ...LONE, ...limits }) };
  },
};

export const loneBytes = {
  name: 'lone-bytes',
  group: 'lone-publisher',
  brokers: ['holdfast', 'release'],
  runs: 2,
  whyNot: whyNoLoopDevice,
  figures: {
    'lone-bytes': {
      title: 'Device bytes for each acknowledgement',
      unit: 'bytes',
      targets: [atMost(6000)],
    },
    // What the recovery log spares is the journal, which the machine's own file system may lack.
    'lone-journal': {
      title: 'That sensor, on ext4 with a journal',
      unit: 'msg/s',
      targets: [timesPeer(2.5, RELEASE_NAME, 'release')],
    },
  },

  async run({ scope, broker, scaled }) {
    const card = await Card.insert(scope);
    const server = await broker.start(scope, { data: join(card.path, 'data') });
    const port = server.ports.mqtt;
    await subscribeAndLeave(scope, port);
    await card.sync();
    const before = card.activity().bytesWritten;

    const ingest = await flood(scope, port, { ...LONE, messages: scaled(COUNTED_MESSAGES) });
    const { messages } = ingest;
    // An orderly stop and a sync bring out the writes that the broker and the kernel have put off.
    await server.stop();
    await card.sync();
    const value = (card.activity().bytesWritten - before) / messages;

    await server.start();
    const { lost, unexpected } = await drain(scope, port, { messages });
    return { 'lone-bytes': { value, messages, lost, unexpected }, 'lone-journal': ingest };
  },
};
