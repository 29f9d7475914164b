import test from 'ava';
import { startBroker, until } from './fixtures.js';

const DURABLE = {
  name: 'sub',
  source: { durable: 2, expiryPolicy: 'never', capabilities: ['topic'] },
};
const SHARED = { capabilities: ['topic', 'shared', 'global'] };

const subscriberCount = ({ manager }) => [...manager.parts.subscribers].length;

/** Ann's durable subscription to `t` has one message waiting. */
async function prepare(t) {
  const broker = await startBroker(t);
  const ann = await broker.connect({ user: 'ann' });
  await ann.detach(await ann.receiver('t', DURABLE), false);
  await broker.publish('t', 'kept');
  return { broker, ann };
}

test('an ordinary subscription ends with its connection', async (t) => {
  const broker = await startBroker(t);
  const client = await broker.connect();
  await client.receiver('t');
  t.is(subscriberCount(broker), 1);
  client.socket.destroy();
  await until(() => subscriberCount(broker) === 0);
});

test('a durable subscription outlasts a detach, and ends with a close', async (t) => {
  const { broker, ann } = await prepare(t);
  const link = await ann.receiver('t', DURABLE);
  t.like(await ann.receive(), { text: 'kept' });
  await ann.detach(link, true);
  t.is(subscriberCount(broker), 0);
});

test("one user cannot read or end another's subscription", async (t) => {
  const { broker, ann } = await prepare(t);
  const bob = await broker.connect({ user: 'bob' });
  t.like(await bob.attach({ role: 'receiver', name: 'sub' }), {
    error: { condition: 'amqp:not-found' },
  });
  await bob.detach(await bob.receiver('t', DURABLE), true);
  t.deepEqual(bob.all('transfer'), []);
  await ann.receiver('t', DURABLE);
  t.like(await ann.receive(), { text: 'kept' });
});

test('an attach without a source finds a durable subscription, to end it', async (t) => {
  const { broker, ann } = await prepare(t);
  const found = await ann.attach({ role: 'receiver', name: 'sub' });
  t.is(found.source.address, 't');
  await ann.detach(found, true);
  t.is(subscriberCount(broker), 0);
});

test('another topic starts it afresh, but a bad one loses nothing', async (t) => {
  const { broker, ann } = await prepare(t);
  t.like(await ann.receiver('#/bad', DURABLE), { error: { condition: 'amqp:invalid-field' } });
  t.is(broker.manager.parts.queues.find('amqp:ann:app:sub').depth, 1);
  await ann.receiver('u', DURABLE);
  await broker.publish('u', 'new');
  t.like(await ann.receive(), { text: 'new' });
});

test('a client that comes back takes its subscription from its old link', async (t) => {
  const { broker, ann } = await prepare(t);
  await ann.receiver('t', DURABLE);
  await ann.receive();
  const again = await broker.connect({ user: 'ann' });
  await again.receiver('t', DURABLE);
  t.like(await ann.next('detach'), { error: { condition: 'amqp:link:stolen' } });
  t.like(await again.receive(), { text: 'kept' });
});

test('a shared subscription gives each message to one link, and lasts until the last goes', async (t) => {
  const broker = await startBroker(t);
  const [one, two] = [
    await broker.connect({ containerId: '1' }),
    await broker.connect({ containerId: '2' }),
  ];
  const first = await one.receiver('t', {
    name: 'work|global-volatile1',
    source: SHARED,
    credit: 1,
  });
  const second = await two.receiver('t', {
    name: 'work|global-volatile2',
    source: SHARED,
    credit: 1,
  });
  t.like(await two.receiver('other', { name: 'work|3', source: SHARED }), {
    error: { condition: 'amqp:resource-locked' },
  });
  await broker.publish('t', 'a');
  await broker.publish('t', 'b');
  t.deepEqual([(await one.receive()).text, (await two.receive()).text].sort(), ['a', 'b']);
  await one.detach(first, true);
  t.is(subscriberCount(broker), 1);
  await two.detach(second, true);
  t.is(subscriberCount(broker), 0);
});

test('a global shared durable subscription is ended from any container, once it is idle', async (t) => {
  const broker = await startBroker(t);
  const [one, two] = [
    await broker.connect({ containerId: '1' }),
    await broker.connect({ containerId: '2' }),
  ];
  const link = await one.receiver('t', { name: 'work|global', source: { ...SHARED, durable: 2 } });
  const lookUp = () => two.attach({ role: 'receiver', name: 'work|global' });
  t.like(await lookUp(), { error: { condition: 'amqp:resource-locked' } });
  await one.detach(link, false);
  await two.detach(await lookUp(), true);
  t.is(subscriberCount(broker), 0);
});
