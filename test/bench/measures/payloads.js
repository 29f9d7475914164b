import { subscribeAndLeave } from '../load/collector.js';
import { verifiedIngest } from '../load/ingest.js';
import { recordNoise } from '../load/recordings.js';
import { timesPeer } from '../targets.js';

const DURATION_MS = 3000;
/** Bounds the memory of a broker that queues there, and the disk of one that does not. */
const MOST_BYTES = 1_000_000_000;

/** Each size has a broker of its own, so that none pays for clearing up after another. */
function ingestOf(name, { title, factor, ...load }) {
  return {
    name,
    group: 'payloads',
    brokers: ['holdfast', 'mosquitto'],
    extraBrokers: ['release', 'nats', 'rabbitmq'],
    figures: {
      [name]: { title, unit: 'msg/s', targets: [timesPeer(factor, 'Mosquitto')] },
    },

    async run({ scope, broker, scaled }) {
      const server = await broker.start(scope);
      await subscribeAndLeave(scope, server.ports.mqtt);
      const sample = await verifiedIngest(scope, server.ports.mqtt, {
        ...load,
        messages: scaled(MOST_BYTES / load.payloadBytes),
        durationMs: scaled(DURATION_MS),
        busyMs: broker.busyMsOf?.(server),
      });
      return { [name]: sample };
    },
  };
}

export const payloads = [
  ingestOf('ingest-1kb', {
    title: 'Ingest, 1 kB of noisy samples',
    factor: 1.2,
    payloadBytes: 1000,
  }),
  ingestOf('ingest-64kb', {
    title: 'Ingest, 64 kB of noisy samples',
    factor: 0.7,
    payloadBytes: 64_000,
  }),
  ingestOf('ingest-256kb', {
    title: 'Ingest, 256 kB of random bytes',
    factor: 0.7,
    payloadBytes: 256_000,
    record: recordNoise,
    // As many bytes in flight as with 64 kB payloads.
    inFlight: 4,
  }),
];
