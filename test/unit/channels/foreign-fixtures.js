import { parseEndpoint } from '../../../src/channels/endpoint.ts';
import { DEFAULT_UPSTREAM_SETTINGS } from '../../../src/channels/settings.ts';
import { DEAD_LETTER_QUEUE } from '../../../src/manager/queue/names.ts';
import { AmqpStandIn } from '../../support/peers/amqp-stand-in.js';
import { MqttStandIn } from '../../support/peers/mqtt-stand-in.js';
import { route, World } from '../../support/simulated-broker.js';
import { INBOX, UPLINK } from './fixtures.js';

const STAND_INS = { mqtt: MqttStandIn, amqp: AmqpStandIn };

/** For the tests of refusals. Set REFUSAL_SEEDS to run more. */
const length = Number(process.env.REFUSAL_SEEDS ?? 100);
export const SEEDS = Array.from({ length }, (_, index) => index + 1);

// Simulated time does not wait for a module to be read from the disk.
await import('../../../src/channels/foreign/mqtt/mqtt-protocol.ts');
await import('../../../src/channels/foreign/amqp/amqp-protocol.ts');

/**
 * A gateway and a stand-in for its upstream, on simulated time. `script` is assigned to the
 * stand-in, `upstream` holds settings of the upstream, and the rest are the gateway's.
 */
export async function forwardingTo(scheme, options = {}) {
  const { StandIn = STAND_INS[scheme], script, upstream = {}, seed, ...more } = options;
  const world = new World(seed);
  const peer = Object.assign(new StandIn(world.clock), script);
  world.network.listeners.set('hub', (socket) => peer.accept(socket));
  const settings = {
    ...DEFAULT_UPSTREAM_SETTINGS,
    name: 'hub',
    endpoints: [parseEndpoint(`${scheme}://hub`)],
    ...upstream,
    amqp: { ...DEFAULT_UPSTREAM_SETTINGS.amqp, ...upstream.amqp },
  };
  const routes = [route('up/#', UPLINK), route('down/#', INBOX)];
  const gateway = world.add('gateway', { upstreams: [settings], routes, ...more });
  while (world.network.dials.length === 0) await world.advance(10);
  await world.advance(500);

  return {
    world,
    peer,
    gateway,
    drained: (withinMs) => world.until(() => gateway.depth(UPLINK) === 0, { withinMs }),
    async deadLetters() {
      // A browser sees only what has been synced, and nothing hurries this queue.
      await world.advance(2000);
      return gateway.browse(DEAD_LETTER_QUEUE);
    },
  };
}

/** Publishes bodies that count up from `from`, and returns them. */
export function publishNumbers(gateway, count, { from = 0, topic = 'up/reading', ...more } = {}) {
  const bodies = Array.from({ length: count }, (_, index) => String(from + index));
  for (const body of bodies) gateway.publish(topic, body, more);
  return bodies;
}

export function distinct(items) {
  return [...new Set(items)];
}

/** The body of an MQTT packet or of one of rhea's messages. */
export function bodyOf({ payload, body }) {
  return (payload ?? body.content).toString();
}
