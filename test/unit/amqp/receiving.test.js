import test from 'ava';
import { MAX_UNSETTLED_PER_LINK } from '../../../src/listeners/amqp/limits.ts';
import { filterFor } from '../../../src/wire/amqp/selector-filter.ts';
import { startBroker, until } from './fixtures.js';

async function prepare(t, texts, settings) {
  const broker = await startBroker(t, settings);
  await broker.fill(...texts);
  return { broker, client: await broker.connect() };
}

test('released comes back as it was, modified with a count, and accepted not at all', async (t) => {
  const { broker, client } = await prepare(t, ['a']);
  await client.receiver('Q');
  const first = await client.receive();
  client.settle(first, 'released');
  const second = await client.receive();
  client.settle(second, 'modified', { deliveryFailed: true });
  const third = await client.receive();
  t.deepEqual(
    [first, second, third].map(({ header }) => header.deliveryCount),
    [0, 0, 1],
  );
  t.is(third.properties.messageId, first.properties.messageId);
  client.settle(third, 'accepted');
  await until(() => broker.queue.depth === 0);
});

test('rejected goes to the dead-letter queue, and stays there if rejected again', async (t) => {
  const { broker, client } = await prepare(t, ['a']);
  const { deadLetters } = broker.manager.parts.dispatcher;
  await client.receiver('Q');
  await client.receiver(deadLetters.name);
  client.settle(await client.receive(0), 'rejected', {
    error: { condition: 'app:bad', description: 'no unit' },
  });
  client.settle(await client.receive(1), 'rejected');
  await client.roundTrip();
  t.deepEqual([broker.queue.depth, deadLetters.counts.put, client.all('transfer')], [0, 1, []]);
  const cursor = deadLetters.open();
  await until(() => cursor.peek());
  t.like(cursor.peek().headers.deadLetter, {
    queue: 'Q',
    detail: 'an AMQP consumer rejected it: no unit',
  });
});

test('undeliverable-here keeps a message from that link alone', async (t) => {
  const { client } = await prepare(t, ['a']);
  await client.receiver('Q');
  client.settle(await client.receive(), 'modified', { undeliverableHere: true });
  await client.roundTrip();
  t.deepEqual(client.all('transfer'), []);
  const { handle } = await client.receiver('Q');
  t.like(await client.receive(handle), { text: 'a' });
});

test('what was unsettled when a connection broke is delivered again, in order', async (t) => {
  const { broker, client } = await prepare(t, ['a', 'b']);
  await client.receiver('Q', { source: { defaultOutcome: { type: 'accepted' } } });
  await client.receive();
  client.socket.destroy();
  const next = await broker.connect();
  await next.receiver('Q');
  t.like(
    [await next.receive(), await next.receive()],
    [{ text: 'a', header: { deliveryCount: 1 } }, { text: 'b' }],
  );
});

test('a receiver that settles second is answered, whatever the size of its range', async (t) => {
  const { broker, client } = await prepare(t, ['a', 'b']);
  await client.receiver('Q', { receiverSettleMode: 'second' });
  await client.receive();
  const range = { first: 0, last: 2 ** 32 - 1 };
  client.send({ type: 'disposition', role: 'receiver', ...range, state: { type: 'accepted' } });
  t.like(await client.next('disposition'), { role: 'sender', ...range, settled: true });
  t.is(broker.queue.depth, 0);
});

test('a range settles what it covers and nothing else', async (t) => {
  const { broker, client } = await prepare(t, ['a', 'b', 'c']);
  await client.receiver('Q');
  for (let count = 0; count < 3; count += 1) await client.receive();
  const accepted = { role: 'receiver', settled: true, state: { type: 'accepted' } };
  for (const [first, last, depth] of [
    [3, 2 ** 32 - 1, 3],
    [1, 1, 2],
    [2 ** 32 - 5, 1, 1],
  ]) {
    client.send({ type: 'disposition', ...accepted, first, last });
    await client.roundTrip();
    t.is(broker.queue.depth, depth);
  }
});

test('credit is obeyed, and a drain gives back what is left', async (t) => {
  const { broker, client } = await prepare(t, ['a', 'b', 'c']);
  const { handle } = await client.receiver('Q', { credit: 2, senderSettleMode: 'settled' });
  await client.receive();
  await client.roundTrip();
  t.is(broker.queue.depth, 1);
  client.flow({ handle, deliveryCount: 2, linkCredit: 10, drain: true });
  t.like(await client.next('flow', handle), { deliveryCount: 12, linkCredit: 0, drain: true });
  t.like(
    [await client.receive(), await client.receive()],
    [{ text: 'b', settled: true }, { text: 'c' }],
  );
});

test("a message stops part way for the session's window, in frames of the client's size", async (t) => {
  const { broker } = await prepare(t, ['x'.repeat(3000)]);
  const client = await broker.connect({ maxFrameSize: 512 });
  const { handle } = await client.attach({ role: 'receiver', source: { address: 'Q' } });
  client.window = { nextIncomingId: 0, incomingWindow: 2 };
  client.flow({ handle, linkCredit: 1, ...client.window });
  await until(() => client.all('transfer').length > 0);
  await client.roundTrip();
  t.is(client.all('transfer').length, 2);
  client.flow({});
  await until(() => !client.all('transfer').at(-1).more);
  t.true(client.all('transfer').every(({ payload }) => payload.length < 512));
});

test('a link that never settles is given only so much, and stops no other', async (t) => {
  const { client } = await prepare(t, Array(MAX_UNSETTLED_PER_LINK + 1).fill('x'));
  await client.receiver('Q', { credit: 1_000_000 });
  await until(() => client.framesReceived >= MAX_UNSETTLED_PER_LINK);
  await client.roundTrip();
  t.is(client.framesReceived, MAX_UNSETTLED_PER_LINK);
  await client.receive((await client.receiver('Q')).handle);
});

test('a client that stops reading is sent no more, and holds back no other', async (t) => {
  const { broker, client } = await prepare(t, Array(500).fill('x'.repeat(60_000)));
  client.socket.pause();
  client.send({ type: 'attach', name: 'n', handle: 0, role: 'receiver', source: { address: 'Q' } });
  client.flow({ handle: 0, linkCredit: 1000 });
  const [socket] = broker.sockets;
  await until(() => socket.writableLength > 0);
  const other = await broker.connect();
  await other.receiver('Q', { credit: 1 });
  await other.receive();
  t.true(socket.writableLength < 256 * 1024);
  t.false(socket.isPaused());
  client.socket.resume();
  await until(() => client.all('transfer').length === 499);
});

test('consumers that keep up take turns', async (t) => {
  const { broker, client } = await prepare(t, []);
  const other = await broker.connect();
  for (const each of [client, other]) await each.receiver('Q');
  for (const each of [client, other]) await each.roundTrip();
  for (let sent = 1; sent <= 6; sent += 1) {
    await broker.fill('x');
    await until(() => client.framesReceived + other.framesReceived === sent);
  }
  t.deepEqual([client.framesReceived, other.framesReceived], [3, 3]);
});

test('a browser sees each selected message once, and takes none', async (t) => {
  const { broker, client } = await prepare(t, ['{"t":30}', '{"t":10}']);
  const filter = [...filterFor('payload.t > 20'), ['unknown', 'filter']];
  const browser = await client.receiver('Q', { source: { distributionMode: 'copy', filter } });
  t.deepEqual(browser.source.filter, filterFor('payload.t > 20'));
  client.settle(await client.receive(), 'accepted');

  const consumer = await client.receiver('Q', { credit: 1 });
  client.settle(await client.receive(consumer.handle), 'released');
  await client.roundTrip();
  t.deepEqual([broker.queue.depth, client.all('transfer')], [2, []]);
});

test('a bad selector refuses the link, and leaves nothing behind', async (t) => {
  const { broker, client } = await prepare(t, []);
  const names = () => [...broker.manager.parts.queues].map(({ name }) => name);
  const before = names();
  for (const source of [{ address: 'Q' }, { address: 'a/b', durable: 1 }, { dynamic: true }]) {
    const { error } = await client.attach({
      role: 'receiver',
      source: { ...source, filter: filterFor('a =') },
    });
    t.regex(error.description, /^SELECTOR_SYNTAX_ERROR/);
  }
  t.deepEqual(names(), before);
});

test('a message too large for a link stays on its queue', async (t) => {
  const { broker, client } = await prepare(t, ['x'.repeat(2000)]);
  await client.receiver('Q', { maxMessageSize: 1000n });
  t.like(await client.next('detach'), { error: { condition: 'amqp:link:message-size-exceeded' } });
  t.is(broker.queue.depth, 1);
});

test('a consumer is detached when the rules no longer allow it', async (t) => {
  const { broker, client } = await prepare(t, []);
  await client.receiver('Q');
  broker.manager.configure({ ...broker.manager.settings, policy: { allows: () => false } });
  t.like(await client.next('detach'), { error: { condition: 'amqp:unauthorized-access' } });
});
