import { drain, subscribeAndLeave } from '../load/collector.js';
import { startDrainThread } from '../load/drain-thread.js';
import { flood, pace } from '../load/sensors.js';
import { percentile } from '../load/timing.js';
import { atMost } from '../targets.js';

const PER_SECOND = 1000;
/** The fewest acknowledgements behind a figure, so that thirty lie beyond its p99. */
const SAMPLES = 3000;
const BACKLOG = 200_000;
const ROOT = 'paced';

async function timeAcknowledgements(scope, port, goesOn) {
  const load = { perSecond: PER_SECOND, goesOn, root: ROOT };
  const { latenciesMs, messages, generatorShare } = await pace(scope, port, load);
  const { lost, unexpected } = await drain(scope, port, { messages, root: ROOT });
  return { latenciesMs, messages, lost, unexpected, generatorShare };
}

/** Times acknowledgements for as long as another thread takes to drain a backlog. */
async function timeDuringDrain(scope, port, messages) {
  const drainBacklog = await startDrainThread(scope, port, { messages });
  let draining = true;
  const [backlog, timed] = await Promise.all([
    drainBacklog().finally(() => (draining = false)),
    timeAcknowledgements(scope, port, (sent) => draining || sent === 0),
  ]);
  return {
    ...timed,
    lost: timed.lost + backlog.lost,
    unexpected: timed.unexpected + backlog.unexpected,
  };
}

const total = (stretches, field) => stretches.reduce((sum, stretch) => sum + stretch[field], 0);

/** One sample from several stretches of timing. */
function p99Of(stretches) {
  const latenciesMs = stretches.flatMap((stretch) => stretch.latenciesMs);
  return {
    value: percentile(latenciesMs, 99),
    messages: latenciesMs.length,
    lost: total(stretches, 'lost'),
    unexpected: total(stretches, 'unexpected'),
    generatorShare: total(stretches, 'generatorShare') / stretches.length,
  };
}

export const latency = {
  name: 'latency',
  brokers: ['holdfast'],
  extraBrokers: ['release', 'mosquitto', 'nats', 'rabbitmq'],
  figures: {
    p99: {
      title: 'p99 acknowledgement at 1,000 msg/s',
      unit: 'ms',
      targets: [
        { text: 'two syncs + 2', isMet: (value, { machine }) => value <= 2 * machine.syncMs + 2 },
      ],
    },
    'p99-draining': { title: 'The same, during a drain', unit: 'ms', targets: [atMost(10)] },
  },

  async run({ scope, broker, scaled }) {
    const port = (await broker.start(scope)).ports.mqtt;
    await subscribeAndLeave(scope, port);
    await subscribeAndLeave(scope, port, { root: ROOT });
    const samples = scaled(SAMPLES);
    const backlog = scaled(BACKLOG * broker.backlogShare);
    await flood(scope, port, { messages: backlog });
    const quiet = await timeAcknowledgements(scope, port, (sent) => sent < samples);

    // One drain is too short for a p99, so the backlog is filled and drained again.
    const drains = [await timeDuringDrain(scope, port, backlog)];
    while (total(drains, 'messages') < samples) {
      await flood(scope, port, { messages: backlog });
      drains.push(await timeDuringDrain(scope, port, backlog));
    }
    return { p99: p99Of([quiet]), 'p99-draining': p99Of(drains) };
  },
};
