import test from 'ava';
import { PERSISTENT, startBroker, until } from '../../support/mqtt-broker.js';
import { goodConnect } from '../../support/mqtt-bytes.js';
import { connectPacket, encode, publishPacket } from '../../support/mqtt-client.js';
import { malformedPackets } from '../../support/mqtt-malformed.js';
import { seed, seededRandom } from '../../support/seed.js';

/** A broker with a client of its own user, and a check that the client is still well served. */
async function withHealthyClient(t) {
  const policy = { allows: ({ user }, _action, name) => user === 'healthy' || name !== 'pulse' };
  const broker = await startBroker(t, { manager: { policy } });
  const healthy = await broker.connect('healthy', { username: 'healthy' });
  await healthy.subscribe('pulse', { qos: 0 });
  const checkHealth = async (label) => {
    await healthy.publish('pulse', label, { qos: 0 });
    t.is(String((await healthy.next('publish')).payload), label);
    t.deepEqual(
      broker.log.lines.filter(({ level }) => level === 'error'),
      [],
    );
  };
  return { broker, checkHealth };
}

/** What a client is sent over a bad packet, before the connection closes. */
function expectedAnswers({ version, first, reasonCode }) {
  if (version === 5) return [[first ? 'connack' : 'disconnect', reasonCode]];
  return reasonCode === 0x84 ? [['connack', 1]] : [];
}

test('each malformed packet gets its specified answer, and harms no other client', async (t) => {
  const { broker, checkHealth } = await withHealthyClient(t);
  for (const row of malformedPackets) {
    const client = await broker.open(row.version);
    if (row.first) {
      client.send(row.bytes);
    } else {
      client.send(goodConnect(row.version), row.bytes);
      await client.next('connack');
    }
    const packets = await client.rest();
    const answers = packets.map((one) => [one.cmd, one.reasonCode ?? one.returnCode]);
    t.deepEqual(answers, expectedAnswers(row), row.name);
    if (row.version === 5) t.regex(packets[0].properties.reasonString, row.cause, row.name);
    await checkHealth(row.name);
  }
  t.like(broker.service.status(), { connected: 1, sessions: 1 });
});

test('a packet over the configured size is refused on its header', async (t) => {
  const broker = await startBroker(t, { mqtt: { maxPacketBytes: 100 } });
  const client = await broker.connect('a');
  t.is((await client.publish('t', 'x'.repeat(92))).cmd, 'puback');
  client.send(encode(5, [publishPacket('t', 'x'.repeat(93))]).subarray(0, 2));
  t.like(await client.rest(), [{ cmd: 'disconnect', reasonCode: 0x95 }]);
});

/** A plausible conversation, on few enough ids and topics that they collide. */
function conversation(version, pick) {
  const messageId = () => pick([1, 2, 3]);
  const qos = () => pick([0, 1, 2]);
  const filter = () => pick(['#', 'a/+', '$share/g/a/b', '$select/x%3D1/#']);
  const properties = () => pick([{}, { topicAlias: 1 }, { userProperties: { x: '1' } }]);
  const makers = [
    () => {
      const flags = { qos: qos(), messageId: messageId(), retain: pick([true, false]) };
      return publishPacket('a/b', pick(['', 'body']), { ...flags, properties: properties() });
    },
    () => {
      const subscriptions = [{ topic: filter(), qos: qos() }];
      return { cmd: 'subscribe', messageId: messageId(), subscriptions };
    },
    () => ({ cmd: 'unsubscribe', messageId: messageId(), unsubscriptions: [filter()] }),
    () => ({ cmd: pick(['puback', 'pubrec', 'pubrel', 'pubcomp']), messageId: messageId() }),
    () => ({ cmd: 'pingreq' }),
  ];
  const will = pick([undefined, { topic: 'a/will', payload: 'gone', qos: qos() }]);
  const connect = connectPacket(version, pick(['x', 'y']), { ...pick([{}, PERSISTENT]), will });
  return [connect, ...Array.from({ length: 20 }, () => pick(makers)())];
}

test('corrupted conversations never throw, leak a connection or upset the accounts', async (t) => {
  t.log(`SEED=${seed}`);
  const random = seededRandom();
  const below = (limit) => Math.floor(random() * limit);
  const pick = (choices) => choices[below(choices.length)];
  const { broker, checkHealth } = await withHealthyClient(t);

  const converse = async (version, input, cut, abrupt) => {
    const client = await broker.open(version);
    // Corruption can change the protocol level, and the client could not read the answers then.
    client.socket.removeAllListeners('data').resume();
    client.send(input.subarray(0, cut));
    await new Promise(setImmediate);
    client.socket.end(input.subarray(cut), () => abrupt && client.socket.destroy());
    await client.closed;
  };

  for (let round = 0; round < Number(process.env.FUZZ_ROUNDS ?? 100); round += 1) {
    const running = Array.from({ length: 4 }, () => {
      const version = pick([3, 4, 5]);
      const input = encode(version, conversation(version, pick));
      for (let flips = below(4); flips > 0; flips -= 1) input[below(input.length)] = below(256);
      return converse(version, input, below(input.length), random() < 0.3);
    });
    await Promise.all(running);
    await checkHealth(String(round));
  }

  await until(() => broker.sockets.filter((socket) => !socket.closed).length === 1);
  await until(() => broker.service.status().connected === 1);
  const { ledger, backlog, store } = broker.manager.parts;
  const { received, copies, delivered, dropped } = ledger.totals;
  const lost = Object.values(dropped).reduce((sum, count) => sum + count, 0);
  t.is(received + copies, delivered + backlog.usage.messages + lost);
  t.false(store.stopped);
});
