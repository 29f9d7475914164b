import test from 'ava';
import { PERSISTENT, startBroker } from '../../support/mqtt-broker.js';
import { payloads, publishPacket } from '../../support/mqtt-client.js';

/** Leaves session `a` away, subscribed to `t`, with one message queued. */
async function leaveWithBacklog(broker, options = PERSISTENT) {
  const client = await broker.connect('a', options);
  await client.subscribe('t');
  await client.disconnect();
  const publisher = await broker.connect('publisher');
  await publisher.publish('t', 'kept');
  await publisher.disconnect();
}

test('a clean start discards the session and counts what it held', async (t) => {
  let broker = await startBroker(t);
  await leaveWithBacklog(broker);
  const client = await broker.connect('a');
  t.false(client.connack.sessionPresent);
  t.is((await client.publish('t', 'x')).reasonCode, 0x10);
  t.is(broker.manager.parts.ledger.totals.dropped.sessionEnded, 1);

  broker = await broker.crash();
  t.is(broker.service.status().sessions, 0);
});

test('a session expires when its interval has passed, restarts included', async (t) => {
  let broker = await startBroker(t);
  await leaveWithBacklog(broker);
  await broker.clock.skip(3_000_000);
  broker = await broker.restart();
  t.is(broker.queueOf('a').depth, 1);
  await broker.clock.skip(600_000);
  t.is(broker.queueOf('a'), undefined);
  t.false((await broker.connect('a', PERSISTENT)).connack.sessionPresent);
});

test('a session does not expire while its client is connected', async (t) => {
  const broker = await startBroker(t);
  await leaveWithBacklog(broker);
  const client = await broker.connect('a', PERSISTENT);
  await broker.clock.skip(4_000_000);
  await client.disconnect();
  t.true((await broker.connect('a', PERSISTENT)).connack.sessionPresent);
});

test('an MQTT 3.1.1 session lasts until a limit is set, which applies at once', async (t) => {
  const broker = await startBroker(t);
  await leaveWithBacklog(broker, { version: 4, clean: false });
  await broker.clock.skip(1e10);
  t.is(broker.queueOf('a').depth, 1);
  broker.service.configure({ ...broker.settings, maxSessionExpirySeconds: 1e6 });
  t.is(broker.queueOf('a'), undefined);
});

test('a session resumed without an expiry interval ends with that connection', async (t) => {
  const broker = await startBroker(t);
  await leaveWithBacklog(broker);
  const client = await broker.connect('a', { clean: false });
  t.deepEqual(payloads(await client.take(1)), ['kept']);
  await client.disconnect();
  t.is(broker.queueOf('a'), undefined);
});

test('DISCONNECT may change an expiry interval, but not introduce one', async (t) => {
  const broker = await startBroker(t);
  const lasting = await broker.connect('a', PERSISTENT);
  await lasting.disconnect({ properties: { sessionExpiryInterval: 0 } });
  const fleeting = await broker.connect('b');
  await fleeting.disconnect({ properties: { sessionExpiryInterval: 60 } });
  t.like(fleeting.inbox, [{ cmd: 'disconnect', reasonCode: 0x82 }]);
  t.is(broker.service.status().sessions, 0);
});

test('a takeover closes the old connection and carries on its deliveries', async (t) => {
  const broker = await startBroker(t);
  await leaveWithBacklog(broker);
  const stale = await broker.connect('a', PERSISTENT);
  const { messageId } = await stale.next('publish');

  const fresh = await broker.connect('a', PERSISTENT);
  t.like(await stale.rest(), [{ cmd: 'disconnect', reasonCode: 0x8e }]);
  t.true(fresh.connack.sessionPresent);
  t.like(await fresh.next('publish'), { messageId, dup: true });
});

for (const [owner, intruder] of [
  ['ann', 'bob'],
  ['ann', undefined],
  [undefined, 'bob'],
]) {
  test(`${intruder ?? 'anonymous'} cannot take or clear the session of ${owner ?? 'anonymous'}`, async (t) => {
    let broker = await startBroker(t);
    const own = { ...PERSISTENT, username: owner };
    const intrude = async () => {
      for (const clean of [false, true]) {
        t.is((await broker.connect('a', { clean, username: intruder })).connack.reasonCode, 0x87);
      }
    };
    await leaveWithBacklog(broker, own);
    broker = await broker.restart();
    await intrude();

    const client = await broker.connect('a', own);
    t.deepEqual(payloads(await client.take(1)), ['kept']);
    await intrude();
    t.deepEqual(await client.ping(), []);
  });
}

test('S5: clean sessions without wills write nothing, at any QoS', async (t) => {
  const broker = await startBroker(t);
  await broker.manager.store.synced();
  const { writes } = broker.disk;
  const subscriber = await broker.connect('a');
  await subscriber.subscribe('t', { qos: 2 });
  const publisher = await broker.connect('b', { version: 4 });
  for (const qos of [0, 1, 2]) await publisher.publish('t', 'x', { qos });
  const [, one, two] = await subscriber.take(3, 'publish');
  subscriber.send({ cmd: 'puback', messageId: one.messageId });
  subscriber.send({ cmd: 'pubrec', messageId: two.messageId });
  await subscriber.next('pubrel');
  await Promise.all([subscriber.disconnect(), publisher.vanish()]);

  await broker.manager.store.synced();
  t.is(broker.disk.writes, writes);
});

test('a session that ends leaves none of its records behind', async (t) => {
  const broker = await startBroker(t);
  const stored = () => broker.manager.store.keys({ from: 'mqtt-', to: 'mqtt.' });
  const client = await broker.connect('a', PERSISTENT);
  await client.subscribe('t', { qos: 2 });
  client.send(publishPacket('t', 'x', { qos: 2 }));
  await client.take(2);
  t.is((await stored()).length, 3);

  await client.disconnect({ properties: { sessionExpiryInterval: 0 } });
  t.deepEqual(await stored(), []);
});

test('a session whose own record is lost keeps its owner, subscriptions and messages', async (t) => {
  let broker = await startBroker(t);
  await leaveWithBacklog(broker, { ...PERSISTENT, username: 'ann' });
  broker.manager.store.delete('mqtt-session/a');
  broker = await broker.restart();

  t.is((await broker.connect('a', PERSISTENT)).connack.reasonCode, 0x87);
  await (await broker.connect('publisher')).publish('t', 'later');
  const client = await broker.connect('a', { ...PERSISTENT, username: 'ann' });
  t.true(client.connack.sessionPresent);
  t.deepEqual(payloads(await client.take(2)), ['kept', 'later']);
});

for (const lost of [['subscriber/mqtt:a'], ['subscriber/mqtt:a', 'mqtt-session/a']]) {
  test(`without ${lost.join(' and ')}, the client keeps its messages and is told to subscribe again`, async (t) => {
    let broker = await startBroker(t);
    await leaveWithBacklog(broker);
    for (const key of lost) broker.manager.store.delete(key);
    broker = await (await broker.restart()).restart();

    const client = await broker.connect('a', PERSISTENT);
    t.false(client.connack.sessionPresent);
    t.deepEqual(payloads(await client.take(1)), ['kept']);
    t.true((await broker.connect('a', PERSISTENT)).connack.sessionPresent);
  });
}
