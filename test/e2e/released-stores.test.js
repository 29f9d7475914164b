import { cpSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { connect } from '../../src/index.ts';
import { FORMAT_VERSION } from '../../src/store/format.ts';
import { blobsIn } from '../support/damage.js';
import { assertAccountsAddUp, BrokerProcess, startHub } from '../support/holdfast.js';
import { mqttClient, reading, subscribeAndLeave } from '../support/telemetry.js';

const numbers = Array.from({ length: 100 }, (_, index) => index + 1);

function assertReadings(t, messages) {
  for (const sensor of ['s0', 's1']) {
    t.deepEqual(
      messages.filter(({ topic }) => topic === `sensors/${sensor}`).map(({ text }) => text),
      numbers.map((n) => reading(sensor, n)),
    );
  }
}

for (let format = 1; format <= FORMAT_VERSION; format += 1) {
  test(`a store of format ${format} opens whole`, async (t) => {
    const hub = await startHub(t);
    const collectAtHub = await subscribeAndLeave(t, hub);
    const flags = ['--upstream', `hf://127.0.0.1:${hub.ports.channel}`];
    const gateway = new BrokerProcess(t, { flags });
    const fixture = new URL(`../fixtures/store-format-${format}`, import.meta.url);
    cpSync(fixture, join(gateway.data, 'store'), { recursive: true });
    await gateway.start();

    await gateway.drained();
    assertReadings(t, await collectAtHub());

    const session = await mqttClient(t, gateway.ports.mqtt, {
      clientId: 'collector',
      clean: false,
    });
    assertReadings(t, await session.received(200));

    const reader = await mqttClient(t, gateway.ports.mqtt, { protocolVersion: 5 });
    await reader.subscribeAsync('state/#', { qos: 1 });
    const [retained] = await reader.received(1);
    t.is(retained.text, 'open');
    t.is(retained.packet.properties.userProperties.site, 'north');

    if (format >= 2) {
      const album = await mqttClient(t, gateway.ports.mqtt, { clientId: 'album', clean: false });
      await album.subscribeAsync('camera', { qos: 1 });
      t.deepEqual(blobsIn(t, await album.received(2)), [1, 1], 'queued and retained');
    }

    const shown = await gateway.command(['mqsc'], { input: 'DISPLAY QLOCAL(ORDERS) MAXDEPTH' });
    t.regex(shown.stdout, /MAXDEPTH\(77\)/);
    const mq = await connect({ data: gateway.data });
    const shop = await mq.open('SHOP', { input: true });
    t.is((await shop.get({ match: { correlationId: 'last' } })).text, 'last');
    for (const text of ['urgent', 'first', 'after a restart']) t.is((await shop.get()).text, text);
    await mq.disconnect();

    const status = await gateway.status();
    t.is(status.queues.find(({ name }) => name === 'ORDERS').depth, 0);
    t.is(status.store.format, FORMAT_VERSION);
    t.deepEqual(status.alarms, []);
    assertAccountsAddUp(t, status);
  });
}
