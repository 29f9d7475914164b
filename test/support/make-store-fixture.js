// Writes the fixture for a new store format. Run it once, after `npm run build`, with
// `node --import tsx`. A fixture that has been released is never written again.
import assert from 'node:assert/strict';
import { cpSync, existsSync } from 'node:fs';
import { basename, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { FORMAT_VERSION } from '../../src/store/format.ts';
import { blob } from './damage.js';
import { startGateway } from './holdfast.js';
import { startProxy } from './proxy.js';
import { mqttClient, Sensors, subscribeAndLeave } from './telemetry.js';

const FIXTURE = fileURLToPath(
  new URL(`../fixtures/store-format-${FORMAT_VERSION}`, import.meta.url),
);

const teardowns = [];
try {
  await writeFixture({ teardown: (task) => teardowns.push(task) });
} finally {
  for (const task of teardowns.reverse()) await task();
}

async function writeFixture(t) {
  assert(!existsSync(FIXTURE), 'this format has its fixture already');
  const link = await startProxy(t, undefined);
  const gateway = await startGateway(t, link.port);
  await subscribeAndLeave(t, gateway);
  await new Sensors({ count: 2 }).publish(gateway.ports.mqtt, 200);

  const client = await mqttClient(t, gateway.ports.mqtt, { protocolVersion: 5 });
  const properties = { contentType: 'text/plain', userProperties: { site: 'north' } };
  await client.publishAsync('state/door', 'open', { qos: 2, retain: true, properties });
  await client.endAsync();

  const run = async (args, input) => assert.equal((await gateway.command(args, { input })).code, 0);
  await run(['mqsc'], 'DEFINE QLOCAL(ORDERS) MAXDEPTH(77)\nDEFINE QALIAS(SHOP) TARGET(ORDERS)\n');
  for (const [text, priority] of [
    ['first', 1],
    ['taken', 1],
    ['last', 1],
    ['urgent', 9],
  ]) {
    await run([
      'put',
      'SHOP',
      '--text',
      text,
      '--priority',
      `${priority}`,
      '--correlation-id',
      text,
    ]);
  }
  await run(['get', 'ORDERS', '--selector', "JMSCorrelationID = 'taken'"]);

  // A large body with two holders, in a value file.
  const camera = await mqttClient(t, gateway.ports.mqtt, { clientId: 'album', clean: false });
  await camera.subscribeAsync('camera', { qos: 1 });
  await camera.endAsync();
  const publisher = await mqttClient(t, gateway.ports.mqtt);
  await publisher.publishAsync('camera', blob(1), { qos: 1, retain: true });
  await publisher.endAsync();

  // Most in a table, and the last commits only in the recovery log.
  await gateway.restart('SIGTERM');
  await run(['put', 'SHOP', '--text', 'after a restart', '--priority', '0']);
  await gateway.kill();
  cpSync(join(gateway.data, 'store'), FIXTURE, {
    recursive: true,
    filter: (path) => !/^(LOG|LOCK)/.test(basename(path)),
  });
}
