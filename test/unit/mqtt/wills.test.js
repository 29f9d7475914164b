import test from 'ava';
import { NO_HEADERS } from '../../../src/message/headers.ts';
import { sizeOf } from '../../../src/message/size.ts';
import { PERSISTENT, startBroker } from '../../support/mqtt-broker.js';
import { connectPacket, payloads, publishPacket } from '../../support/mqtt-client.js';

const ONLINE = { topic: 'state', body: Buffer.from('online'), headers: NO_HEADERS };
const ROUTE_TO_Q = { name: 'all', filter: '#', to: ['Q'] };

const will = (properties) => ({ topic: 'state', payload: 'offline', qos: 1, properties });
const delayed = (seconds) => ({ ...PERSISTENT, will: will({ willDelayInterval: seconds }) });

/** A broker on which the absent session `watcher` collects all that is published to `state`. */
async function watchedBroker(t, options) {
  const broker = await startBroker(t, options);
  const watcher = await broker.connect('watcher', { version: 4, clean: false });
  await watcher.subscribe('state');
  await watcher.disconnect();
  return broker;
}

const published = (broker) => broker.queueOf('watcher').depth;

test('a will is published unless the client says a plain goodbye', async (t) => {
  const broker = await watchedBroker(t);
  const endings = [
    [0, (client) => client.disconnect()],
    [1, (client) => client.disconnect({ reasonCode: 0x04 })],
    [2, (client) => client.vanish()],
    [3, (client) => (client.send(Buffer.of(0, 0)), client.closed)],
    [4, (client) => (broker.clock.skip(1_500_000), client.closed)],
  ];
  for (const [total, end] of endings) {
    await end(await broker.connect('a', { will: will(), keepalive: 1000 }));
    t.is(published(broker), total);
  }
  t.is(published(await broker.crash()), 4);
});

test('a will waits out its delay, and a return in time cancels it', async (t) => {
  const broker = await watchedBroker(t);
  await (await broker.connect('a', delayed(1000))).vanish();
  await broker.clock.skip(900_000);
  await (await broker.connect('a', delayed(1000))).vanish();
  await broker.clock.skip(900_000);
  t.is(published(broker), 0);
  await broker.clock.skip(100_000);
  t.is(published(broker), 1);
  await broker.clock.skip(3_600_000);
  t.is(published(broker), 1);
});

test('a delayed will is published when its session ends first', async (t) => {
  const broker = await watchedBroker(t);
  await (await broker.connect('expires', delayed(9999))).vanish();
  await (await broker.connect('cleared', delayed(9999))).vanish();
  await broker.connect('cleared');
  t.is(published(broker), 1);
  await broker.clock.skip(3_600_000);
  t.is(published(broker), 2);
});

for (const ending of ['restart', 'crash']) {
  test(`after a ${ending} the will of a connected client is published, once and whole`, async (t) => {
    let broker = await watchedBroker(t);
    const properties = { contentType: 'text/plain', correlationData: Buffer.of(1, 2) };
    await broker.connect('a', { will: will({ ...properties, messageExpiryInterval: 1000 }) });
    broker = await broker[ending]();
    t.is(published(broker), 1);
    broker = await broker[ending]();
    t.is(published(broker), 1);
    t.is(broker.service.status().sessions, 1);

    const message = await (await broker.connect('watcher', PERSISTENT)).next('publish');
    t.like(message, { payload: Buffer.from('offline'), properties });
    t.true(message.properties.messageExpiryInterval <= 1000);
  });

  test(`after a ${ending} a running will delay carries on, and others begin`, async (t) => {
    let broker = await watchedBroker(t);
    await broker.connect('connected', delayed(1000));
    await broker.connect('returns', delayed(1000));
    await (await broker.connect('gone', delayed(1000))).vanish();
    await broker.clock.skip(600_000);
    broker = await broker[ending]();
    await broker.connect('returns', PERSISTENT);

    t.is(published(broker), 0);
    await broker.clock.skip(400_000);
    t.is(published(broker), 1);
    await broker.clock.skip(600_000);
    t.is(published(broker), 2);
  });
}

test('a will is checked against the rules at CONNECT and again when it is due', async (t) => {
  const broker = await watchedBroker(t);
  const { manager } = broker;
  const system = { ...will(), topic: '$SYS/broker/uptime' };
  t.is((await broker.connect('a', { will: system })).connack.reasonCode, 0x87);
  const client = await broker.connect('a', { will: will() });

  const policy = { allows: (_identity, action) => action !== 'publish' };
  manager.configure({ ...manager.settings, policy });
  t.is((await broker.connect('a', { will: will() })).connack.reasonCode, 0x87);
  t.deepEqual(await client.ping(), []);
  await client.vanish();
  t.is(published(broker), 0);
  t.is(manager.parts.ledger.totals.refused.NOT_AUTHORIZED, 1);
});

for (const clean of [true, false]) {
  test(`C3: reconnecting over a stale connection ends with "online" (clean: ${clean})`, async (t) => {
    const broker = await watchedBroker(t);
    const connect = connectPacket(4, 'device', { clean, will: { ...will(), retain: true } });
    const comeOnline = async () => {
      const client = await broker.open(4);
      client.send(connect, publishPacket('state', 'online', { retain: true }));
      await client.take(2);
      return client;
    };
    const stale = await comeOnline();
    await comeOnline();
    await stale.closed;

    const watcher = await broker.connect('watcher', PERSISTENT);
    t.deepEqual(payloads(await watcher.take(3)), ['online', 'offline', 'online']);
    await watcher.subscribe('state');
    t.like(await watcher.next('publish'), { retain: true, payload: Buffer.from('online') });
  });
}

for (const [what, manager, retained] of [
  ['a queue', { routes: [ROUTE_TO_Q], queues: new Map([['Q', { maxMessages: 1 }]]) }, ['offline']],
  ['the room for retained messages', { maxRetainedBytes: sizeOf(ONLINE) }, []],
]) {
  test(`a device does not stay online because ${what} is full`, async (t) => {
    const broker = await startBroker(t, { manager });
    const device = await broker.connect('device', { will: { ...will(), retain: true } });
    await device.publish('state', 'online', { retain: true });
    const watcher = await broker.connect('watcher');
    await watcher.subscribe('state');
    await device.vanish();
    t.deepEqual(payloads(await watcher.take(2, 'publish')), ['online', 'offline']);

    const kept = [];
    for await (const { body } of broker.manager.parts.retained.matching('state'))
      kept.push(String(body));
    t.deepEqual(kept, retained);
  });
}
