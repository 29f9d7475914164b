import test from 'ava';
import { LINK_CREDIT } from '../../../src/listeners/amqp/limits.ts';
import { message, startBroker, until } from './fixtures.js';

async function prepare(t, settings) {
  const broker = await startBroker(t, settings);
  const client = await broker.connect();
  return { broker, client, link: await client.sender('Q') };
}

test('accepted waits for its sync, and one covers a whole chunk', async (t) => {
  const { broker, client, link } = await prepare(t);
  await broker.manager.store.synced();
  const { reached, release } = broker.disk.hold();
  const [socket] = broker.sockets;
  const { bytesWritten } = socket;
  client.transfer(
    link,
    ['a', 'b', 'c'].map((text) => message(text)),
  );
  await reached;
  // Two turns give anything that was merely put off, and not waiting for the disk, time to leave.
  for (let turn = 0; turn < 2; turn += 1) await new Promise(setImmediate);
  t.is(socket.bytesWritten, bytesWritten);
  release();
  t.like(await client.next('disposition'), {
    first: 0,
    last: 2,
    settled: true,
    state: { type: 'accepted' },
  });
});

test('a message whose write fails is never accepted', async (t) => {
  const { broker, client, link } = await prepare(t);
  await broker.manager.store.synced();
  broker.disk.cutAt = () => 'before';
  client.transfer(link, message('a'));
  await broker.manager.store.failed;
  await broker.service.close();
  await client.closed;
  t.deepEqual(client.all('disposition'), []);
});

test('a congested manager holds back senders, and not consumers', async (t) => {
  const { broker, client, link } = await prepare(t);
  await broker.fill('earlier');
  const consumer = await broker.connect();
  const { handle } = await consumer.receiver('Q', { credit: 0 });
  const { release } = broker.disk.hold();
  client.transfer(link, Array(40).fill(message('x'.repeat(500_000))));
  await until(() => broker.sockets[0].isPaused());

  consumer.flow({ handle, linkCredit: 1 });
  t.like(await consumer.receive(), { text: 'earlier' });
  t.true(broker.queue.depth < 41);
  release();
  await until(() => client.all('disposition').some(({ last }) => last === 39));
});

test('credit is renewed as it is used', async (t) => {
  const { client, link } = await prepare(t);
  client.transfer(link, Array(LINK_CREDIT / 2).fill(message('x')), { settled: true });
  t.like(await client.next('flow', link.handle), {
    deliveryCount: LINK_CREDIT / 2,
    linkCredit: LINK_CREDIT,
  });
});

test('frames of two links interleave, and an aborted message leaves nothing', async (t) => {
  const { broker, client, link } = await prepare(t);
  const other = await client.sender('Q');
  const payload = message('in pieces');
  const piece = ({ handle }, fields, bytes) =>
    client.send({ type: 'transfer', handle, ...fields }, bytes);
  piece(link, { deliveryId: 0, more: true }, payload.subarray(0, 6));
  piece(other, { deliveryId: 1, more: true }, payload);
  piece(other, { aborted: true });
  piece(link, {}, payload.subarray(6));
  t.like(await client.next('disposition'), { first: 0, last: 0 });
  t.is(broker.queue.depth, 1);
  await client.receiver('Q');
  t.like(await client.receive(), { text: 'in pieces' });
});

test('a refusal is for one message, and names its reason', async (t) => {
  const { client, link } = await prepare(t, { queue: { max_messages: 1 } });
  t.like(await client.put(link, Buffer.from('junk')), {
    error: { condition: 'amqp:decode-error' },
  });
  t.like(await client.put(link, message('a')), { type: 'accepted' });
  t.deepEqual((await client.put(link, message('b'))).error, {
    condition: 'amqp:resource-limit-exceeded',
    description: 'Q_FULL (2053): queue Q is full',
  });
});

test('refusing a pre-settled message closes its link, and what follows it is counted', async (t) => {
  const { broker, client, link } = await prepare(t, { queue: { max_messages: 1 } });
  client.transfer(link, Array(4).fill(message('x')), { settled: true });
  t.like(await client.next('detach'), { error: { condition: 'amqp:resource-limit-exceeded' } });
  t.deepEqual({ ...broker.manager.parts.ledger.totals.refused }, { Q_FULL: 1, HOBJ_ERROR: 2 });
});

test('a message is cut off once it is too large', async (t) => {
  const { client, link } = await prepare(t, { maxMessageBytes: 1000 });
  client.transfer(link, Buffer.alloc(100_000), { more: true });
  t.like(await client.next('detach'), { error: { condition: 'amqp:link:message-size-exceeded' } });
});

test("a connection's unfinished messages are bounded together", async (t) => {
  const { client, link } = await prepare(t, { maxMessageBytes: 1000 });
  const links = [link, await client.sender('Q'), await client.sender('Q')];
  for (const each of links) client.transfer(each, Buffer.alloc(60_000), { more: true });
  t.like(await client.next('detach'), {
    handle: 2,
    error: { condition: 'amqp:resource-limit-exceeded' },
  });
});

test('a capability chooses between a queue and a topic of one name', async (t) => {
  const { broker, client } = await prepare(t);
  await client.receiver('Q', { source: { capabilities: ['topic'] } });
  await client.put(await client.sender('Q', { capabilities: ['topic'] }), message('published'));
  t.like(await client.receive(), { text: 'published', properties: { to: 'Q' } });
  t.is(broker.queue.depth, 0);
  t.like(await client.sender('NONE', { capabilities: ['queue'] }), {
    error: { condition: 'amqp:not-found' },
  });
  t.like(await client.sender('a/#'), { error: { condition: 'amqp:invalid-field' } });
});

test('the anonymous relay sends each message to its own address', async (t) => {
  const { broker, client } = await prepare(t);
  const relay = await client.sender(undefined);
  const send = (to) => client.put(relay, message('x', { properties: { to } }));
  await client.receiver('a/+');
  await send('Q');
  await send('a/b');
  t.is(broker.queue.depth, 1);
  t.like(await client.receive(), { properties: { to: 'a/b' } });
  t.like(await send(undefined), { error: { condition: 'amqp:invalid-field' } });
  t.like(await send('queue://NONE'), { error: { condition: 'amqp:not-found' } });
});

test('a dynamic queue needs no rule to be read by its maker, and goes with its link', async (t) => {
  const policy = { allows: (_who, action, name) => action !== 'get' || name.startsWith('SYSTEM.') };
  const { broker, client } = await prepare(t, { policy });
  const maker = await client.sender(undefined, { dynamic: true });
  const { address } = maker.target;
  const stranger = await broker.connect();
  t.like(await stranger.receiver(address), { error: { condition: 'amqp:unauthorized-access' } });

  const reader = await client.receiver(address);
  await stranger.put(await stranger.sender(address), message('reply'));
  t.like(await client.receive(), { text: 'reply' });
  await client.detach(maker, true);
  t.like(await client.next('detach', reader.handle), {
    error: { condition: 'amqp:resource-deleted' },
  });
  t.like(await stranger.sender(address), { error: { condition: 'amqp:not-found' } });
});

test('a sender cannot claim to be another user', async (t) => {
  const client = await (await startBroker(t)).connect({ user: 'ann' });
  await client.put(
    await client.sender('Q'),
    message('x', { properties: { userId: Buffer.from('bob') } }),
  );
  await client.receiver('Q');
  t.is(String((await client.receive()).properties.userId), 'ann');
});
