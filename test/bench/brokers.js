import { execFileSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { PAST_RELEASES } from '../../build/past-releases.js';
import { startBroker } from '../support/holdfast.js';
import { Mosquitto, startMosquitto } from '../support/peers/mosquitto.js';
import { Nats, startNats } from '../support/peers/nats.js';
import { RabbitMq, startRabbitMq } from '../support/peers/rabbitmq.js';
import { busyMs } from './machine.js';

export const BINARY = process.env.HOLDFAST_BINARY
  ? resolve(process.env.HOLDFAST_BINARY)
  : fileURLToPath(new URL('../../dist/holdfast-linux-x64', import.meta.url));

/** The release that this build's speed is compared with. */
const RELEASE = PAST_RELEASES.find(({ name }) => name === '251d2b4');
export const RELEASE_NAME = `Release ${RELEASE.name}`;

/** The peers' own defaults, 20 and 10, would hold back their drains. */
const WINDOW = 1000;
const BRIDGE_WINDOW = 10_000;

const versionOf = (binary) => /\d\S+/.exec(execFileSync(binary, ['--version']))[0];
const unlessInstalled = ({ program }) => (program ? undefined : 'it is not installed');

const holdfast = {
  id: 'holdfast',
  name: 'Holdfast',
  binary: BINARY,
  version: () => versionOf(BINARY),
  settings: 'The x64 binary with its defaults; a gateway redials every second',
  durability: 'Synced before each acknowledgement',
  backlogShare: 1,
  start: (scope, options) => startBroker(scope, { program: [BINARY], ...options }),

  async startHub(scope) {
    const server = await this.start(scope, { name: 'hub', listen: ['mqtt', 'channel'] });
    return { server, uplinkPort: server.ports.channel };
  },

  startGateway(scope, port) {
    const config = `
      [[upstream]]
      url = "hf://127.0.0.1:${port}"
      forward_all = true
      max_retry_delay = "1s"`;
    return this.start(scope, { config });
  },
};

const release = {
  id: 'release',
  name: RELEASE_NAME,
  binary: RELEASE.binary,
  whyMissing: existsSync(RELEASE.binary)
    ? undefined
    : 'it has not been built, which `npm run build:past-releases` does in a full clone',
  version: () => versionOf(RELEASE.binary),
  settings: 'An earlier Holdfast: its x64 binary with its defaults',
  durability: holdfast.durability,
  backlogShare: 1,
  start: (scope, options) => startBroker(scope, { program: [RELEASE.binary], ...options }),
};

const mosquitto = {
  id: 'mosquitto',
  name: 'Mosquitto',
  whyMissing: unlessInstalled(Mosquitto),
  version: () => Mosquitto.version(),
  settings:
    '`persistence true`, `max_queued_messages 0`, ' +
    `\`max_inflight_messages ${WINDOW}\` (${BRIDGE_WINDOW} on a bridge)`,
  durability: 'In memory; saved at exit and every 30 minutes',
  backlogShare: 1,
  busyMsOf: (server) => () => busyMs(server),
  start: (scope, options) => {
    return startMosquitto(scope, { config: `max_inflight_messages ${WINDOW}`, ...options });
  },

  async startHub(scope) {
    const server = await this.start(scope);
    return { server, uplinkPort: server.ports.mqtt };
  },

  startGateway(scope, port) {
    const lines = [
      `max_inflight_messages ${BRIDGE_WINDOW}`,
      'connection uplink',
      `address 127.0.0.1:${port}`,
      'topic sensors/# out 1',
      'cleansession false',
      'notifications false',
      'restart_timeout 1',
    ];
    return this.start(scope, { config: lines.join('\n') });
  },
};

const nats = {
  id: 'nats',
  name: 'NATS',
  whyMissing: unlessInstalled(Nats),
  version: () => Nats.version(),
  settings: 'MQTT on JetStream with file storage, otherwise its defaults',
  durability: 'Written, but not synced before the acknowledgement',
  backlogShare: 0.2,
  start: startNats,
};

const rabbitmq = {
  id: 'rabbitmq',
  name: 'RabbitMQ',
  whyMissing: unlessInstalled(RabbitMq),
  version: () => RabbitMq.version(),
  settings: `MQTT plugin, a durable classic queue, \`mqtt.prefetch = ${WINDOW}\``,
  durability: 'Synced before each acknowledgement',
  backlogShare: 0.02,
  start: (scope, options) => {
    return startRabbitMq(scope, { config: `mqtt.prefetch = ${WINDOW}`, ...options });
  },
};

/**
 * `start(scope, { env })` resolves to a server with `ports.mqtt`, `child`, `stop()` and `start()`.
 * `backlogShare` is the part of a large backlog that a slow broker is given, to keep a run short.
 * `busyMsOf` is for a broker with one thread, whose idle time shows that the load is too light.
 */
export const BROKERS = [holdfast, release, mosquitto, nats, rabbitmq];
