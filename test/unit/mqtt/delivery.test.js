import test from 'ava';
import { PERSISTENT, startBroker, until } from '../../support/mqtt-broker.js';
import { bytes } from '../../support/mqtt-bytes.js';
import { payloads, publishPacket } from '../../support/mqtt-client.js';

const persistent = (properties) => ({
  ...PERSISTENT,
  properties: { ...PERSISTENT.properties, ...properties },
});
const answer = (cmd, { messageId }, reasonCode) => ({ cmd, messageId, reasonCode });
const ids = (packets) => packets.map(({ messageId }) => messageId);

/** `reader` is subscribed to everything at QoS 2. `send` publishes each of its bodies in turn. */
async function withClients(t, properties, options) {
  const broker = await startBroker(t, options);
  const reader = await broker.connect('reader', persistent(properties));
  await reader.subscribe('#', { qos: 2 });
  const writer = await broker.connect('writer');
  const send = async (bodies, rest) => {
    for (const body of bodies) await writer.publish('t', body, rest);
  };
  return { broker, reader, writer, send };
}

for (const [name, properties, mqtt] of [
  ["the client's Receive Maximum", { receiveMaximum: 2 }, {}],
  ['the configured window', {}, { maxInFlight: 2 }],
]) {
  test(`no more is unacknowledged than ${name}, and QoS 2 counts until PUBCOMP`, async (t) => {
    const { reader, send } = await withClients(t, properties, { mqtt });
    await send(['1'], { qos: 2 });
    await send(['2', '3', '4']);
    const [first, second] = await reader.take(2, 'publish');
    reader.send(answer('pubrec', first));
    await reader.next('pubrel');
    t.deepEqual(await reader.ping(), []);

    reader.send(answer('pubcomp', first));
    t.deepEqual(payloads(await reader.ping()), ['3']);
    reader.send(answer('puback', second));
    t.deepEqual(payloads(await reader.ping()), ['4']);
  });
}

test('the window is bounded in bytes too', async (t) => {
  const { reader, send } = await withClients(t);
  await send(Array(3).fill(Buffer.alloc(2_500_000)));
  const [first] = await reader.take(2, 'publish');
  t.deepEqual(await reader.ping(), []);
  reader.send(answer('puback', first));
  await reader.next('publish');
});

test('what was unacknowledged is resent first, with its ids, within a smaller window', async (t) => {
  const { broker, reader, send } = await withClients(t);
  await send(['1', '2', '3']);
  const [first, second, third] = await reader.take(3);
  reader.send(answer('puback', second));
  await reader.vanish();
  await send(['4']);

  const again = await broker.connect('reader', persistent({ receiveMaximum: 1 }));
  for (const { messageId, payload } of [first, third]) {
    t.like(await again.next('publish'), { messageId, payload, dup: true });
    t.deepEqual(await again.ping(), []);
    again.send({ cmd: 'puback', messageId });
  }
  t.like(await again.next('publish'), { payload: Buffer.from('4'), dup: false });
});

test('after a crash each QoS 2 exchange resumes where it stood', async (t) => {
  const { broker, reader, send } = await withClients(t);
  await send(['1', '2', '3', '4'], { qos: 2 });
  const [first, second, third, fourth] = await reader.take(4);
  reader.send(answer('pubrec', third), answer('pubrec', first));
  await reader.take(2, 'pubrel');

  const again = await (await broker.crash()).connect('reader', PERSISTENT);
  t.deepEqual(ids(await again.take(2, 'pubrel')), ids([third, first]));
  const resent = await again.take(2, 'publish');
  t.deepEqual(ids(resent), ids([second, fourth]));
  t.deepEqual(payloads(resent), ['2', '4']);
  t.true(resent.every(({ dup }) => dup));
});

test('what a client acknowledged before it left is not sent again after a crash', async (t) => {
  const { broker, reader, send } = await withClients(t);
  await send(['1', '2']);
  reader.send(answer('puback', await reader.next()));
  await reader.disconnect();
  t.is((await broker.crash()).queueOf('reader').depth, 1);
});

test('an id whose message expired while the client was away is released, not reused', async (t) => {
  const { broker, reader, send } = await withClients(t);
  const properties = { messageExpiryInterval: 100 };
  await send(['one'], { qos: 1, properties });
  await send(['two'], { qos: 2, properties });
  const [, held] = await reader.take(2);
  await reader.vanish();
  await broker.clock.skip(200_000);
  await until(() => broker.queueOf('reader').depth === 0);
  await send(['next'], { qos: 2 });

  const again = await broker.connect('reader', PERSISTENT);
  const packets = await again.take(2);
  t.is(packets.find(({ cmd }) => cmd === 'pubrel').messageId, held.messageId);
  t.not(packets.find(({ cmd }) => cmd === 'publish').messageId, held.messageId);
  t.is(broker.manager.parts.ledger.totals.dropped.expired, 2);
});

test('a message carries the time it has left, and is not sent once that is gone', async (t) => {
  const { broker, reader, send } = await withClients(t);
  await reader.disconnect();
  await send(['brief'], { properties: { messageExpiryInterval: 100 } });
  await send(['lasting'], { properties: { messageExpiryInterval: 1000 } });
  await broker.clock.skip(400_000);

  const { payload, properties } = await (await broker.connect('reader', PERSISTENT)).next();
  t.is(String(payload), 'lasting');
  t.true(properties.messageExpiryInterval > 500 && properties.messageExpiryInterval <= 600);
});

test("a message over the client's Maximum Packet Size is dropped and counted", async (t) => {
  const limits = { maximumPacketSize: 40, topicAliasMaximum: 1 };
  const { broker, reader, send } = await withClients(t, limits);
  const [over, exact] = ['x'.repeat(33), 'x'.repeat(32)];
  await send([over, exact]);
  t.like(await reader.next(), { length: 38, payload: Buffer.from(exact) });
  t.is(broker.manager.parts.ledger.totals.dropped.tooLarge, 1);

  const smaller = await broker.connect('reader', persistent({ maximumPacketSize: 39 }));
  await send(['small']);
  t.deepEqual(payloads(await smaller.take(1)), ['small']);
  t.is(broker.manager.parts.ledger.totals.dropped.tooLarge, 2);
});

test('a message that the client refuses is counted and not sent again', async (t) => {
  const { broker, reader, send } = await withClients(t);
  await send(['1']);
  await send(['2'], { qos: 2 });
  const [first, second] = await reader.take(2);
  reader.send(answer('puback', first, 0x80), answer('pubrec', second, 0x97));
  await reader.disconnect();
  t.deepEqual(reader.inbox, []);
  t.is(broker.manager.parts.ledger.totals.dropped.rejected, 2);
  t.deepEqual(await (await broker.connect('reader', PERSISTENT)).ping(), []);
});

test('topics are aliased up to the maximum that the client allows', async (t) => {
  const { reader, writer } = await withClients(t, { topicAliasMaximum: 2 });
  for (const topic of ['a', 'b', 'c', 'a', 'b', 'c']) await writer.publish(topic, 'x');
  const sent = (await reader.take(6)).map((one) => `${one.topic}:${one.properties?.topicAlias}`);
  t.deepEqual(sent, ['a:1', 'b:2', 'c:undefined', ':1', ':2', 'c:undefined']);
});

test('packet ids wrap around, passing over one that is still in use', async (t) => {
  const broker = await startBroker(t);
  const reader = await broker.connect('reader', { version: 4 });
  await reader.subscribe('t');
  const total = 66_000;
  for (let sent = 0; sent < total; sent += 1) {
    broker.manager.producers.publish({ topic: 't', body: Buffer.alloc(0), qos: 1 }, {});
  }
  const { messageId: held } = await reader.next();
  const used = new Set();
  for (let left = total - 1; left > 0; left -= 1000) {
    const batch = ids(await reader.take(Math.min(left, 1000)));
    for (const id of batch) used.add(id);
    reader.send(Buffer.concat(batch.map((id) => Buffer.of(0x40, 2, id >> 8, id & 0xff))));
  }
  t.is(used.size, 65_534);
  t.false(used.has(held) || used.has(0));
});

test('C2: acknowledging id 0, an unknown id or the wrong QoS harms nothing', async (t) => {
  const { broker, reader, send } = await withClients(t);
  await send(['x'], { qos: 2 });
  const message = await reader.next();
  const strays = bytes('4002 0000 5002 0000 7002 0000 4002 0063 7002 0063');
  reader.send(...Array(100).fill(strays), answer('puback', message), answer('pubcomp', message));
  reader.send({ cmd: 'pubrec', messageId: 99 });
  t.like(await reader.next('pubrel'), { messageId: 99, reasonCode: 0x92 });

  t.is(broker.queueOf('reader').depth, 1);
  const logged = broker.log.lines.filter(({ text }) => text.includes('not awaited'));
  t.true(logged.length > 0 && logged.length <= 10);
});

for (const [failing, qos] of [
  ['reading', 0],
  ['acknowledging', 1],
]) {
  test(`C4: a subscriber that stops ${failing} is bounded, shown and no hindrance`, async (t) => {
    const broker = await startBroker(t, { mqtt: { maxInFlight: 10 } });
    const stuck = await broker.connect('stuck');
    await stuck.subscribe('t', { qos });
    if (failing === 'reading') stuck.socket.pause();
    const healthy = await broker.connect('healthy');
    await healthy.subscribe('t', { qos: 0 });
    const writer = await broker.connect('writer');

    const message = writer.encode(publishPacket('t', Buffer.alloc(50_000)));
    for (let sent = 0; sent < 400; sent += 1) writer.send(message);
    await Promise.all([writer.take(400, 'puback'), healthy.take(400, 'publish')]);
    t.true(broker.sockets[0].writableLength < 300_000);
    await broker.clock.skip(30_000);
    const { stalled } = broker.service.status();
    t.like(stalled, [{ clientId: 'stuck' }]);
    t.true(stalled.length === 1 && stalled[0].queued > 0 && stalled[0].silentForMs >= 30_000);

    stuck.socket.resume();
    for (let taken = 0; taken < 400; taken += 1) {
      const publish = await stuck.next('publish');
      if (qos === 1) stuck.send(answer('puback', publish));
    }
    await stuck.ping();
    t.deepEqual(broker.service.status().stalled, []);
  });
}
