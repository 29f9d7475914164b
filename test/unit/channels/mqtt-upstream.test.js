import test from 'ava';
import { PROFILES } from '../../../src/channels/profiles.ts';
import { AwsIotStandIn } from '../../support/peers/mqtt-stand-in.js';
import { route } from '../../support/simulated-broker.js';
import { INBOX, UPLINK } from './fixtures.js';
import { forwardingTo, publishNumbers } from './foreign-fixtures.js';

const texts = (messages) => messages.map(({ body }) => body.toString());
const versions = (peer) => peer.connects.map(({ protocolVersion }) => protocolVersion);
const DOWN = [{ name: 'down', filter: 'down/#' }];

test('QoS 0 and 2 are sent at QoS 1, under an id that a resend keeps', async (t) => {
  const ids = [];
  const judge = ({ properties }) => {
    return ids.push(properties.userProperties.holdfast_id) === 1 ? 'hang-up' : 0;
  };
  const { gateway, peer, drained } = await forwardingTo('mqtt', { script: { judge } });
  gateway.publish('up/a', 'zero', { qos: 0 });
  gateway.publish('up/a', 'two', { qos: 2, retain: true });
  await drained();
  t.like(peer.accepted, [
    { qos: 1, retain: false },
    { qos: 1, retain: true },
  ]);
  t.regex(ids[0], /^[0-9a-f]{48}$/);
  t.is(ids[1], ids[0]);
  t.not(ids[2], ids[0]);
});

test('QoS 0 is sent as it is when the settings say so', async (t) => {
  const upstream = { mqtt: { keepQos0: true } };
  const { gateway, peer, drained } = await forwardingTo('mqtt', { upstream });
  gateway.publish('up/a', 'zero', { qos: 0 });
  gateway.publish('up/a', 'one');
  await drained();
  t.like(peer.accepted, [{ qos: 0 }, { qos: 1 }]);
});

for (const [onMqtt5, expected] of [
  ['refuse', [5, 4, 4]],
  ['hang-up', [5, 4, 5, 4, 4]],
]) {
  test(`MQTT 5 falls back to 3.1.1 after a ${onMqtt5}, and stays there`, async (t) => {
    const { gateway, peer, drained } = await forwardingTo('mqtt', { script: { onMqtt5 } });
    publishNumbers(gateway, 1);
    await drained();
    peer.hangUp();
    publishNumbers(gateway, 1);
    await drained();
    t.deepEqual(versions(peer), expected);
  });
}

test('one lost CONNECT does not cost MQTT 5', async (t) => {
  const script = {
    onMqtt5: 'hang-up',
    admits() {
      this.onMqtt5 = 'accept';
      return true;
    },
  };
  const { gateway, peer, drained } = await forwardingTo('mqtt', { script });
  publishNumbers(gateway, 1);
  await drained();
  t.deepEqual(versions(peer), [5, 4, 5]);
});

test('U1: an upstream that hangs up after denying everything says so, and loses nothing', async (t) => {
  const { world, gateway, peer, drained, deadLetters } = await forwardingTo('mqtt', {
    script: { judge: () => 0x87, hangsUpAfterRefusing: true },
  });
  const sent = publishNumbers(gateway, 5);
  await world.until(() => gateway.upstream.lastError !== undefined);
  t.regex(gateway.upstream.lastError, /refused a message: not authorized; then .* closed/);
  await world.advance(300_000);
  peer.judge = () => 0;
  await drained(600_000);
  t.deepEqual([peer.bodies, await deadLetters()], [sent, []]);
});

test('U1: a topic that costs the connection is not sent for a minute', async (t) => {
  const { world, gateway, peer, drained, deadLetters } = await forwardingTo('mqtt', {
    script: { judge: ({ topic }) => (topic === 'up/stray' ? 0x87 : 0), hangsUpAfterRefusing: true },
  });
  const good = [];
  for (let n = 0; n < 100; n += 1) {
    gateway.publish('up/stray', 'denied');
    good.push(...publishNumbers(gateway, 1, { from: n }));
  }
  while (gateway.depth(UPLINK) > 0 && good.length < 110) {
    await world.advance(2000);
    good.push(...publishNumbers(gateway, 1, { from: good.length }));
    await world.advance(500);
  }
  t.deepEqual([peer.bodies, (await deadLetters()).length], [good, 100]);
  t.true(world.network.dials.length < 10);

  peer.judge = () => 0;
  await world.advance(60_000);
  gateway.publish('up/stray', 'allowed now');
  await drained();
  t.is(peer.bodies.at(-1), 'allowed now');
});

test('U1: a backlog of forbidden messages does not hold up a good one for long', async (t) => {
  const { world, gateway, peer } = await forwardingTo('mqtt', {
    script: { judge: ({ topic }) => (topic === 'up/stray' ? 0x87 : 0), hangsUpAfterRefusing: true },
  });
  publishNumbers(gateway, 300, { topic: 'up/stray' });
  gateway.publish('up/a', 'good');
  await world.until(() => peer.bodies.length > 0);
  t.true(world.network.dials.length < 5);
});

test('U4: a login that lapses twice in a row bans no topic', async (t) => {
  const { world, gateway, peer, drained, deadLetters } = await forwardingTo('mqtt', {
    script: { judge: () => 0x87, hangsUpAfterRefusing: true },
  });
  for (const topic of ['up/a', 'up/b']) publishNumbers(gateway, 500, { topic });
  await world.advance(30_000);
  let judged = 0;
  peer.judge = () => (judged++ === 0 ? 0 : 0x87);
  await world.until(() => judged > 1);
  await world.advance(20_000);
  peer.judge = () => 0;
  await drained(600_000);
  t.true((await deadLetters()).length <= 1);
});

test('U3: a smaller Receive Maximum after reconnecting is obeyed on resends', async (t) => {
  const { world, gateway, peer, drained } = await forwardingTo('mqtt', {
    script: { terms: { receiveMaximum: 20 }, judge: () => 'withhold' },
  });
  const sent = publishNumbers(gateway, 50);
  await world.advance(1000);
  t.is(peer.withheld.length, 20);

  Object.assign(peer, { terms: { receiveMaximum: 3 }, judge: () => 0, mostInFlight: 0 }).hangUp();
  await drained();
  t.deepEqual(peer.bodies, sent);
  t.is(peer.mostInFlight, 3);
});

test('U3: the QoS, retention and packet size that a CONNACK allows are obeyed', async (t) => {
  const terms = { maximumQoS: 0, retainAvailable: false, maximumPacketSize: 500 };
  const { gateway, peer, drained, deadLetters } = await forwardingTo('mqtt', { script: { terms } });
  gateway.publish('up/a', 'x'.repeat(450));
  gateway.publish('up/a', 'fits', { qos: 2, retain: true });
  await drained();
  t.deepEqual([peer.bodies, peer.violations], [['fits'], []]);
  t.like(await deadLetters(), [{ headers: { deadLetter: { reason: 2218 } } }]);
});

test('U3: the aws-iot profile keeps to QoS 1, 128 KiB and 100 a second, on resends too', async (t) => {
  const profile = PROFILES['aws-iot'];
  const { messagesPerSecond, bytesPerSecond } = profile;
  const { world, gateway, peer, drained, deadLetters } = await forwardingTo('mqtt', {
    StandIn: AwsIotStandIn,
    script: { judge: () => 'withhold' },
    upstream: { profile, messagesPerSecond, bytesPerSecond },
  });
  const largest = 'x'.repeat(128 * 1024);
  const sent = publishNumbers(gateway, 300, { qos: 2 });
  gateway.publish('up/fits', largest);
  gateway.publish('up/big', `${largest}x`);
  gateway.publish('up/2/3/4/5/6/7/8/9', 'deep');
  gateway.publish(`up/${'long'.repeat(64)}`, 'long');
  await world.advance(2000);
  peer.judge = () => 0;
  peer.hangUp();

  t.true((await drained()) < 5000);
  t.deepEqual(peer.violations, []);
  t.deepEqual(peer.bodies, [...sent, largest]);
  t.is((await deadLetters()).length, 3);
});

test('the aws-iot profile does not count the prefix of a Basic Ingest topic', async (t) => {
  const { gateway, peer, drained, deadLetters } = await forwardingTo('mqtt', {
    StandIn: AwsIotStandIn,
    upstream: { profile: PROFILES['aws-iot'] },
    routes: [{ ...route('up/#', UPLINK), rewrite: '$aws/rules/readings/{topic}' }],
  });
  const largest = 'up/2/3/4/5/6/7/'.padEnd(256, '8');
  gateway.publish(largest, 'fits');
  gateway.publish(`${largest}8`, 'long');
  await drained();
  t.deepEqual([peer.violations, peer.bodies], [[], ['fits']]);
  t.deepEqual(texts(await deadLetters()), ['long']);
});

for (const [peerKind, onMqtt5, profile] of [
  ['MQTT 5', 'accept'],
  ['MQTT 5 without No Local', 'accept', PROFILES['aws-iot']],
  ['MQTT 3.1.1', 'refuse'],
]) {
  test(`U5: routes that run both ways do not loop through ${peerKind}`, async (t) => {
    const { world, gateway, peer } = await forwardingTo('mqtt', {
      script: { onMqtt5 },
      upstream: { downlink: [{ name: 'all', filter: '#' }], ...(profile && { profile }) },
      routes: [route('#', UPLINK, INBOX)],
    });
    gateway.publish('both/ways', 'on');
    gateway.publish('both/ways', 'on');
    await world.advance(1000);
    peer.publish('both/ways', 'on');
    peer.publish('both/ways', 'theirs');
    await world.advance(10_000);
    t.deepEqual(peer.bodies, ['on', 'on']);
    t.deepEqual(texts(await gateway.browse(INBOX)), ['on', 'on', 'on', 'theirs']);
    t.is(peer.outgoing.size, 0);
  });
}

test('U5: a message that has been here before is not forwarded again', async (t) => {
  const { gateway, peer, drained, deadLetters } = await forwardingTo('mqtt');
  const properties = [{ name: 'holdfast_via', type: 'string', value: gateway.manager.store.epoch }];
  gateway.publish('up/a', 'again', { headers: { properties } });
  await drained();
  t.deepEqual([peer.bodies, texts(await deadLetters())], [[], ['again']]);
});

test('a downlink is selected, reduced and rewritten here, and all is acknowledged', async (t) => {
  const terms = { selector: 'payload > 10', onChange: true, rewrite: 'down/{1}', priority: 7 };
  const { world, gateway, peer } = await forwardingTo('mqtt', {
    upstream: { downlink: [{ name: 'set', filter: 'site/+', ...terms }] },
  });
  for (const body of ['5', '20', '20', '30']) peer.publish('site/valve', body);
  await world.until(() => peer.outgoing.size === 0);
  const arrived = await gateway.browse(INBOX);
  t.deepEqual(texts(arrived), ['20', '30']);
  t.like(arrived[0], { topic: 'down/valve', priority: 7 });
  t.like(gateway.manager.parts.ledger.totals, {
    received: 4,
    dropped: { filtered: 1, unchanged: 1 },
  });
});

test('a downlink message is acknowledged only after the sync', async (t) => {
  const { world, gateway, peer } = await forwardingTo('mqtt', { upstream: { downlink: DOWN } });
  const { onDisk } = gateway;
  gateway.onDisk = () => {};
  peer.publish('down/a', 'command');
  await world.advance(2000);
  t.is(peer.outgoing.size, 1);

  gateway.crash();
  gateway.onDisk = onDisk;
  gateway.start();
  await world.until(() => peer.outgoing.size === 0);
  t.deepEqual(texts(await gateway.browse(INBOX)), ['command']);
});

test('with no room, a downlink is held back while the uplink makes some', async (t) => {
  const { world, gateway, peer } = await forwardingTo('mqtt', {
    script: { judge: () => 'withhold' },
    upstream: { downlink: DOWN },
    storeLimits: { maxMessages: 5 },
  });
  publishNumbers(gateway, 5);
  for (const body of ['a', 'b', 'c']) peer.publish('down/a', body);
  await world.advance(5000);
  t.is(peer.outgoing.size, 3);

  for (const acknowledge of peer.withheld) acknowledge();
  await world.until(() => peer.outgoing.size === 0);
  t.deepEqual(texts(await gateway.browse(INBOX)), ['a', 'b', 'c']);
});

for (const bytesPerSecond of [Infinity, 1e6]) {
  test(`a downlink message far too large is counted and passed, at ${bytesPerSecond} B/s`, async (t) => {
    const { world, gateway, peer } = await forwardingTo('mqtt', {
      upstream: { downlink: DOWN },
      maxMessageBytes: 1000,
    });
    world.network.shape('gateway', 'hub', { bytesPerSecond });
    for (const body of ['x'.repeat(200_000), 'next']) peer.publish('down/a', body);
    await world.until(() => peer.outgoing.size === 0);
    t.deepEqual(texts(await gateway.browse(INBOX)), ['next']);
    t.deepEqual(gateway.manager.parts.ledger.totals.dropped, { tooLarge: 1 });
  });
}

test('a malformed downlink message is acknowledged and counted, and cuts nothing', async (t) => {
  const { world, gateway, peer } = await forwardingTo('mqtt', { upstream: { downlink: DOWN } });
  peer.publish('down/a', 'bad reply topic', { responseTopic: 'replies/#' });
  peer.publish('down/+44', 'bad topic');
  peer.publish('down/a', 'next');
  await world.until(() => peer.outgoing.size === 0);
  t.deepEqual(texts(await gateway.browse(INBOX)), ['next']);
  t.deepEqual(gateway.manager.parts.ledger.totals.dropped, { rejected: 2 });
  t.is(world.network.dials.length, 1);
});

test('U2: a busy downlink does not hide withheld acknowledgements for good', async (t) => {
  const { world, gateway, peer } = await forwardingTo('mqtt', {
    script: { judge: () => 'withhold' },
    upstream: { downlink: DOWN, ackTimeoutMs: 4000 },
  });
  publishNumbers(gateway, 1);
  for (let step = 0; step < 400; step += 1) {
    peer.publish('down/a', 'x'.repeat(1000));
    await world.advance(100);
  }
  t.is(world.network.dials.length, 2);
});

test('a downlink that overflows while there is no room is fetched again, in order', async (t) => {
  const { world, gateway, peer } = await forwardingTo('mqtt', {
    upstream: { downlink: DOWN },
    storeLimits: { maxMessages: 1 },
  });
  const sent = Array.from({ length: 12 }, (_, index) => String(index).padEnd(500_000));
  for (const body of sent) peer.publish('down/a', body);
  await world.advance(3000);
  gateway.manager.configure({ ...gateway.manager.settings, storeLimits: {} });
  await world.until(() => peer.outgoing.size === 0);
  t.is(peer.connects.length, 2);
  t.deepEqual(texts(await gateway.browse(INBOX)).map(Number), sent.map(Number));
});

test('a session keeps its subscriptions, and loses those of routes that are gone', async (t) => {
  const downlink = [...DOWN, { name: 'covered', filter: 'down/a' }, { name: 'old', filter: 'old' }];
  const { world, gateway, peer } = await forwardingTo('mqtt', {
    script: { onMqtt5: 'refuse' },
    upstream: { downlink },
  });
  await world.advance(2000);
  gateway.runtime.upstreams.configure([{ ...gateway.upstreams[0], downlink: DOWN }]);
  await world.until(() => peer.subscriptions.size === 1);
  t.deepEqual(
    peer.subscribes.map(({ topic }) => topic),
    ['down/#', 'old'],
  );
});

test('a message for a queue is dead-lettered, as MQTT has none', async (t) => {
  const { gateway, drained, deadLetters } = await forwardingTo('mqtt');
  gateway.manager.producers.put(
    { queue: 'ORDERS', queueManager: 'hub' },
    { body: Buffer.from('x') },
    {},
  );
  await drained();
  t.like(await deadLetters(), [{ headers: { deadLetter: { queue: 'ORDERS', reason: 2057 } } }]);
});
