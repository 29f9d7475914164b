import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import test from 'ava';
import { Listeners } from '../../../src/broker/listeners.ts';
import { ConnectionLimit } from '../../../src/listeners/network/connection-limit.ts';
import { fakeHost } from '../../support/fake-clock.js';
import { owned } from './fixtures.js';

const HOST = '127.0.0.1';
const ACCESS = { settings: { hub: { connectTimeoutMs: 1000 }, mqtt: {} }, hasUsers: false };

const configured = (protocol, port, more) => ({ protocol, host: HOST, port, ...more });
const protocols = (listeners) => listeners.status().map(({ protocol }) => protocol);

function setUp(t, definitions = []) {
  const host = fakeHost();
  const accept = (socket) => owned(t, socket).pipe(socket);
  const listeners = new Listeners({ host, connections: new ConnectionLimit(10), accept });
  t.teardown(() => listeners.close());
  listeners.follow({ list: () => definitions, find: () => ({}), onChange() {} });
  return { listeners, clock: host.clock };
}

async function takePort(t) {
  const server = createServer().listen(0, HOST);
  t.teardown(() => server.close());
  await once(server, 'listening');
  return { port: server.address().port, free: () => once(server.close(), 'close') };
}

test('a configuration that cannot start is undone, and defined listeners carry on', async (t) => {
  const { listeners } = setUp(t, [{ name: 'L', host: HOST, port: 0, automatic: true }]);
  await listeners.configure([configured('mqtt', 0)]);
  await listeners.setAccess(ACCESS);
  const before = listeners.status();
  const { port } = await takePort(t);

  const failing = listeners.configure([configured('http', 0), configured('amqp', port)]);
  await t.throwsAsync(failing, { message: /the port is in use/ });
  t.deepEqual(listeners.status(), before);

  await listeners.configure([configured('http', 0), configured('amqp', port, { optional: true })]);
  t.deepEqual(protocols(listeners), ['http', 'channel']);
});

test('the configuration has the first claim on a port, and a defined listener waits', async (t) => {
  const { port, free } = await takePort(t);
  await free();
  const { listeners, clock } = setUp(t, [{ name: 'L', host: HOST, port, automatic: true }]);
  await listeners.configure([configured('mqtt', port)]);
  await listeners.setAccess(ACCESS);
  t.deepEqual(protocols(listeners), ['mqtt']);
  t.regex(listeners.stateOf('L').problem, /the port is in use/);

  await listeners.configure([]);
  await clock.advance(10_000);
  await listeners.settled();
  t.deepEqual(listeners.stateOf('L'), { address: { host: HOST, port }, problem: undefined });
});

test('a connection outlasts the listener that accepted it', async (t) => {
  const { listeners } = setUp(t, [{ name: 'L', host: HOST, port: 0, automatic: true }]);
  await listeners.setAccess(ACCESS);
  const socket = owned(t, connect(listeners.stateOf('L').address));
  const echo = async (text) => {
    socket.write(text);
    return String(await once(socket, 'data'));
  };
  t.is(await echo('before'), 'before');

  listeners.setRunning('L', false);
  await listeners.settled();
  t.deepEqual(listeners.status(), []);
  t.is(await echo('after'), 'after');
});
