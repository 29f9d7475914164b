import test from 'ava';
import rhea from 'rhea';
import { PROFILES } from '../../../src/channels/profiles.ts';
import { toDraft } from '../../../src/wire/amqp/message-mapping.ts';
import { readSections } from '../../../src/wire/amqp/sections.ts';
import { IbmMqStandIn } from '../../support/peers/amqp-stand-in.js';
import { route } from '../../support/simulated-broker.js';
import { INBOX, UPLINK } from './fixtures.js';
import { forwardingTo, publishNumbers } from './foreign-fixtures.js';

const texts = (messages) => messages.map(({ body }) => body.toString());
const FROM_QUEUE = {
  downlink: [{ name: 'down', filter: 'down/#' }],
  amqp: { sources: ['to.{name}'] },
};

test('a publication goes to the target, durable, with its topic as subject and an id', async (t) => {
  const upstream = { amqp: { target: '/exchange/{name}/{2}.{dotted}' } };
  const { gateway, peer, drained } = await forwardingTo('amqp', { upstream });
  const body = 'spans frames'.repeat(1000);
  gateway.publish('up/boiler/temp', body, { qos: 0, priority: 7, headers: { type: 'reading' } });
  await drained();

  const [sent] = peer.accepted;
  t.deepEqual(peer.bodies, [body]);
  t.is(sent.target.address, '/exchange/gateway/boiler.up.boiler.temp');
  t.like(sent, { subject: 'up/boiler/temp', durable: true, priority: 7 });
  t.deepEqual(sent.application_properties, {
    holdfast_id: sent.message_id.replace('ID:', ''),
    holdfast_via: gateway.manager.store.epoch,
    holdfast_subject: 'reading',
  });
});

test('many topics share a bounded number of links, in order', async (t) => {
  const { gateway, peer, drained } = await forwardingTo('amqp', {
    upstream: { amqp: { maxLinks: 4 } },
  });
  const topics = Array.from({ length: 40 }, (_, index) => `up/${index % 13}`);
  for (const topic of topics) gateway.publish(topic, topic);
  await drained();
  t.deepEqual(
    peer.accepted.map(({ target }) => target.address),
    topics,
  );
  t.is(peer.mostLinks, 4);
});

test('a message for a queue goes to that queue, and one for no queue is dead-lettered', async (t) => {
  const { gateway, peer, drained, deadLetters } = await forwardingTo('amqp', {
    script: { hasNode: (address) => address === 'ORDERS', linkOptions: {} },
  });
  for (const queue of ['MISSING', 'ORDERS']) {
    gateway.manager.producers.put({ queue, queueManager: 'hub' }, { body: Buffer.from(queue) }, {});
  }
  await drained();
  t.deepEqual(peer.bodies, ['ORDERS']);
  t.deepEqual([peer.accepted[0].target.capabilities].flat(), ['queue']);
  t.like(await deadLetters(), [{ headers: { deadLetter: { queue: 'MISSING', reason: 2085 } } }]);
});

test('a topic cannot name a queue at the upstream', async (t) => {
  const { gateway, peer, drained, deadLetters } = await forwardingTo('amqp', {
    routes: [route('#', UPLINK)],
  });
  gateway.publish('queue://PAYROLL', 'forged');
  gateway.publish('up/a', 'next');
  await drained();
  t.deepEqual(peer.bodies, ['next']);
  t.like(await deadLetters(), [{ topic: 'queue://PAYROLL' }]);
});

test('a target that does not exist yet costs no message', async (t) => {
  const { world, gateway, peer, drained, deadLetters } = await forwardingTo('amqp', {
    script: { hasNode: () => false },
    upstream: { amqp: { target: 'READINGS' } },
  });
  const sent = publishNumbers(gateway, 5);
  await world.advance(120_000);
  peer.hasNode = () => true;
  await drained(300_000);
  t.deepEqual([peer.bodies, await deadLetters()], [sent, []]);
});

test('U3: credit and the largest message of a link are obeyed', async (t) => {
  const { world, gateway, peer, deadLetters } = await forwardingTo('amqp', {
    script: { linkOptions: { credit_window: 0, max_message_size: 1000 } },
  });
  gateway.publish('up/reading', 'x'.repeat(1000));
  publishNumbers(gateway, 10);
  await world.advance(1000);
  t.deepEqual(peer.bodies, []);
  peer.connections[0].each_receiver((receiver) => receiver.add_credit(3));
  await world.advance(1000);
  t.deepEqual(peer.bodies, ['0', '1', '2']);
  t.like(await deadLetters(), [{ headers: { deadLetter: { reason: 2218 } } }]);
});

for (const [profile, violations] of [
  [undefined, ['client id']],
  [PROFILES['ibm-mq'], []],
]) {
  test(`a stand-in for IBM MQ ${profile ? 'is content with' : 'needs'} the profile`, async (t) => {
    const { gateway, peer, drained, deadLetters } = await forwardingTo('amqp', {
      StandIn: IbmMqStandIn,
      name: 'north-field',
      upstream: profile && { profile },
    });
    const awkward = rhea.message.encode({
      message_id: 7,
      correlation_id: 8,
      message_annotations: { 'x-opt-key': 1 },
      application_properties: { 'unit.name': 'C', '2nd': new Date(5) },
      body: 'text',
    });
    gateway.manager.producers.publish(
      toDraft(readSections(awkward), { topic: 'up/a', settled: false }),
      {},
    );
    await drained();
    t.deepEqual(peer.violations, violations);
    t.is((await deadLetters()).length, violations.length);
    if (profile === undefined) return;
    t.like(peer.accepted, [
      { message_id: '7', application_properties: { unit_name: 'C', _2nd: 5 } },
    ]);
  });
}

test('a downlink is settled only after the sync, and what no route takes is rejected', async (t) => {
  const { world, gateway, peer } = await forwardingTo('amqp', { upstream: FROM_QUEUE });
  const [sender] = peer.senders;
  t.is(sender.source.address, 'to.gateway');
  const held = [];
  const { onDisk } = gateway;
  gateway.onDisk = (operation) => held.push(operation);
  sender.send({ subject: 'down/valve', body: 'open' });
  await world.advance(2000);
  t.deepEqual(peer.outcomes, []);

  gateway.onDisk = onDisk;
  for (const operation of held) operation.complete();
  sender.send({ subject: 'elsewhere', body: 'stray' });
  await world.until(() => peer.outcomes.length === 2);
  t.deepEqual(peer.outcomes, ['accepted', 'rejected']);
  t.like(await gateway.browse(INBOX), [{ topic: 'down/valve', body: Buffer.from('open') }]);
});

test('a downlink message far too large is rejected, and the next is taken', async (t) => {
  const { world, gateway, peer } = await forwardingTo('amqp', {
    upstream: FROM_QUEUE,
    maxMessageBytes: 1000,
  });
  peer.senders[0].send({ subject: 'down/a', body: 'x'.repeat(200_000) });
  peer.senders[0].send({ subject: 'down/a', body: 'next' });
  await world.until(() => peer.outcomes.length === 2);
  t.deepEqual(peer.outcomes, ['rejected', 'accepted']);
  t.deepEqual(texts(await gateway.browse(INBOX)), ['next']);
});

test('with no room, a downlink gets no more credit until there is some', async (t) => {
  const { world, gateway, peer } = await forwardingTo('amqp', {
    upstream: FROM_QUEUE,
    storeLimits: { maxMessages: 10 },
  });
  const [sender] = peer.senders;
  for (let count = 0; count < 200; count += 1) sender.send({ subject: 'down/a', body: 'x' });
  await world.advance(5000);
  t.is(peer.outcomes.length, 10);
  t.is(sender.credit, 0);

  gateway.manager.configure({ ...gateway.manager.settings, storeLimits: {} });
  await world.until(() => peer.outcomes.length === 200);
  t.is(gateway.depth(INBOX), 200);
});

test('U5: routes that run both ways do not loop through AMQP', async (t) => {
  const { world, gateway, peer, drained } = await forwardingTo('amqp', {
    upstream: { downlink: [{ name: 'all', filter: 'both/#' }] },
    routes: [route('#', UPLINK, INBOX)],
  });
  gateway.publish('both/ways', 'ours');
  await drained();
  const [subscription] = peer.senders;
  t.like(subscription.source, { address: 'both/#', durable: 1, expiry_policy: 'never' });
  subscription.send(peer.accepted[0]);
  subscription.send({ to: 'both/ways', body: 'theirs' });
  await world.advance(5000);
  t.deepEqual(peer.bodies, ['ours']);
  t.deepEqual(texts(await gateway.browse(INBOX)), ['ours', 'theirs']);
  t.is(gateway.manager.parts.ledger.totals.dropped.loop, 1);
});
