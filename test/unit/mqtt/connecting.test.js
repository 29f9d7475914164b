import test from 'ava';
import { PERSISTENT, startBroker, until } from '../../support/mqtt-broker.js';
import { bytes, packet, protocol, text } from '../../support/mqtt-bytes.js';
import { connectPacket, payloads, publishPacket } from '../../support/mqtt-client.js';

const codeOf = ({ reasonCode, returnCode }) => reasonCode ?? returnCode;

/** An authenticator whose logins finish when the test says so. */
function slowLogins() {
  const waiting = [];
  const login = () => new Promise((resolve) => waiting.push(() => resolve({ admitted: true })));
  return { waiting, login };
}

test('CONNACK states the limits, and whatever the client did not get as it asked', async (t) => {
  const mqtt = { maxKeepAliveSeconds: 30, maxSessionExpirySeconds: 60, maxPacketBytes: 5000 };
  const broker = await startBroker(t, { mqtt });
  const limits = { receiveMaximum: 1024, maximumPacketSize: 5000, topicAliasMaximum: 64 };

  const modest = await broker.connect('a', { keepalive: 30 });
  t.deepEqual(modest.connack.properties, limits);
  for (const keepalive of [0, 31]) {
    const { connack } = await broker.connect('b', { ...PERSISTENT, keepalive });
    t.deepEqual(connack.properties, { ...limits, serverKeepAlive: 30, sessionExpiryInterval: 60 });
  }
});

test('an empty client id is assigned one, where the version allows', async (t) => {
  const broker = await startBroker(t);
  const first = await broker.connect('', { properties: PERSISTENT.properties });
  const second = await broker.connect('');
  const assigned = first.connack.properties.assignedClientIdentifier;
  t.regex(assigned, /^[0-9a-z]{1,23}$/);
  t.not(second.connack.properties.assignedClientIdentifier, assigned);
  t.true((await broker.connect(assigned, PERSISTENT)).connack.sessionPresent);

  for (const [version, flags, code] of [
    [4, '02', 0],
    [4, '00', 2],
    [3, '02', 2],
  ]) {
    const client = await broker.open(version);
    client.send(packet(0x10, protocol(version), flags, '003c', text('')));
    t.is((await client.next('connack')).returnCode, code);
  }
  t.is((await broker.connect('x'.repeat(1025))).connack.reasonCode, 0x85);
});

test('each refused login has its code, and what followed the CONNECT is ignored', async (t) => {
  const login = async (_peer, { user }) => ({ admitted: false, why: user });
  const broker = await startBroker(t, { authenticator: { login } });
  const expected = {
    'credentials-required': { 4: 5, 5: 0x87 },
    'bad-credentials': { 4: 4, 5: 0x86 },
    'too-many-failures': { 4: 3, 5: 0x9f },
    busy: { 4: 3, 5: 0x89 },
  };
  for (const [username, codes] of Object.entries(expected)) {
    for (const version of [4, 5]) {
      const client = await broker.open(version);
      const password = Buffer.from('hunter2');
      client.send(connectPacket(version, 'c', { username, password }), publishPacket('t', 'x'));
      t.deepEqual((await client.rest()).map(codeOf), [codes[version]]);
    }
  }
  t.is(broker.manager.parts.ledger.totals.received, 0);
  t.notRegex(JSON.stringify(broker.log.lines), /hunter2/);
});

test('extended authentication is refused, in CONNECT and after it', async (t) => {
  const broker = await startBroker(t);
  const properties = { authenticationMethod: 'SCRAM-SHA-1' };
  t.is((await broker.connect('a', { properties })).connack.reasonCode, 0x8c);

  const client = await broker.connect('b');
  client.send(bytes('f0 02 19 00'));
  t.like(await client.rest(), [{ cmd: 'disconnect', reasonCode: 0x82 }]);
});

test('at the limit of sessions a new one is refused and an old one is resumed', async (t) => {
  const broker = await startBroker(t, { mqtt: { maxSessions: 1 } });
  await (await broker.connect('a', PERSISTENT)).disconnect();
  t.is((await broker.connect('b')).connack.reasonCode, 0x97);
  const resumed = await broker.connect('a', PERSISTENT);
  t.true(resumed.connack.sessionPresent);

  broker.service.configure({ ...broker.settings, maxSessions: 2 });
  t.is((await broker.connect('b')).connack.reasonCode, 0);
  t.deepEqual(await resumed.ping(), []);
});

test('a CONNECT that trickles in gets no more time than one that never comes', async (t) => {
  const broker = await startBroker(t, { mqtt: { connectTimeoutMs: 1_000_000 } });
  const client = await broker.open();
  await until(() => broker.sockets.length === 1);
  await broker.clock.skip(900_000);
  client.send(bytes('10 20 00'));
  await until(() => broker.service.status().bytesReceived === 3);
  await broker.clock.skip(100_000);
  t.deepEqual(await client.rest(), []);
});

test('a client is closed after one and a half keep-alives of silence, and no sooner', async (t) => {
  const broker = await startBroker(t);
  const client = await broker.connect('a', { keepalive: 1000 });
  const unwatched = await broker.connect('b', { keepalive: 0 });
  // The broker takes one long jump for a stall of its own, which it does not blame on the client.
  const pass = async (seconds) => {
    for (let passed = 0; passed < seconds; passed += 100) {
      await broker.clock.skip(100_000);
      await new Promise((resolve) => broker.clock.after(0, resolve));
    }
  };
  for (let round = 0; round < 3; round += 1) {
    await pass(1400);
    t.deepEqual(await client.ping(), []);
  }
  await pass(1500);
  // This clock also runs in real time, so a late close would otherwise only make the test slow.
  t.timeout(30_000, 'the client was not closed in time');
  t.like(await client.rest(), [{ cmd: 'disconnect', reasonCode: 0x8d }]);
  t.deepEqual(await unwatched.ping(), []);
});

test('a login that finishes late does not oust the connection made after it', async (t) => {
  const authenticator = slowLogins();
  const broker = await startBroker(t, { authenticator });
  const earlier = broker.connect('a');
  await until(() => authenticator.waiting.length === 1);
  const later = broker.connect('a');
  await until(() => authenticator.waiting.length === 2);

  authenticator.waiting[1]();
  const client = await later;
  authenticator.waiting[0]();
  t.is((await earlier).connack.reasonCode, 0x89);
  t.deepEqual(await client.ping(), []);
});

test('stopping tells each client, whether it is connected or still logging in', async (t) => {
  const authenticator = slowLogins();
  const broker = await startBroker(t, { authenticator });
  const connecting = broker.connect('a');
  await until(() => authenticator.waiting.length === 1);
  authenticator.waiting[0]();
  const connected = await connecting;
  const loggingIn = broker.connect('b');
  await until(() => authenticator.waiting.length === 2);

  await broker.service.close();
  authenticator.waiting[1]();
  t.like(await connected.rest(), [{ cmd: 'disconnect', reasonCode: 0x8b }]);
  t.is((await loggingIn).connack.reasonCode, 0x88);
  t.deepEqual(await (await broker.open()).rest(), []);
  t.is(broker.queueOf('b'), undefined);
});

test('C1: an MQTT 3.1 client that resends control packets with DUP is served', async (t) => {
  const broker = await startBroker(t);
  const client = await broker.connect('old', { version: 3 });
  client.send(packet(0x8a, '0001', text('t'), 0));
  t.like(await client.next('suback'), { messageId: 1, granted: [0] });
  client.send(packet(0xaa, '0002', text('t')));
  await client.next('unsuback');
  client.send(publishPacket('t', 'x', { qos: 2, messageId: 3 }), packet(0x6a, '0003'));
  t.like(await client.take(2), [{ cmd: 'pubrec' }, { cmd: 'pubcomp', messageId: 3 }]);
});

for (const pace of ['a byte at a time', 'all at once, before the login is checked']) {
  test(`C5: a whole conversation that arrives ${pace} is served in order`, async (t) => {
    const authenticator = slowLogins();
    const broker = await startBroker(t, { authenticator });
    const client = await broker.open();
    const conversation = client.encode(
      connectPacket(5, 'a'),
      { cmd: 'subscribe', messageId: 1, subscriptions: [{ topic: 'other', qos: 1 }] },
      publishPacket('t', 'one', { messageId: 2, retain: true }),
      publishPacket('t', 'two', { messageId: 3, retain: true, qos: 2 }),
      { cmd: 'pubrel', messageId: 3 },
      { cmd: 'unsubscribe', messageId: 4, unsubscriptions: ['other'] },
    );

    if (pace === 'a byte at a time') {
      for (const [index, byte] of conversation.entries()) {
        client.send(Buffer.of(byte));
        await until(() => {
          authenticator.waiting.pop()?.();
          return broker.service.status().bytesReceived > index;
        });
      }
    } else {
      client.socket.end(conversation);
      await until(() => authenticator.waiting.length === 1);
      authenticator.waiting.pop()();
    }
    const answers = (await client.take(6)).map(({ cmd }) => cmd);
    t.deepEqual(answers, ['connack', 'suback', 'puback', 'pubrec', 'pubcomp', 'unsuback']);

    authenticator.login = async () => ({ admitted: true });
    const reader = await broker.connect('b');
    await reader.subscribe('t');
    t.deepEqual(payloads(await reader.take(1)), ['two']);
  });
}

test('status counts clients, messages and bytes', async (t) => {
  const broker = await startBroker(t);
  await (await broker.connect('away', PERSISTENT)).disconnect();
  const before = broker.service.status();
  const client = await broker.connect('a');
  await client.subscribe('t', { qos: 0 });
  await client.publish('t', 'x', { qos: 0 });
  await client.next('publish');
  t.deepEqual(broker.service.status(), {
    connected: 1,
    sessions: 2,
    stalled: [],
    messagesReceived: 1,
    messagesSent: 1,
    bytesReceived: before.bytesReceived + client.socket.bytesWritten,
    bytesSent: before.bytesSent + client.socket.bytesRead,
  });
});
