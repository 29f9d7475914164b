import test from 'ava';
import { route, upstreamTo, World } from '../../support/simulated-broker.js';
import { addGateway, alarmsOf, INBOX, pair, publishMany, UPLINK } from './fixtures.js';

const YEAR_MS = 365 * 24 * 3600_000;
const COMMANDS = { downlink: [{ name: 'commands', filter: 'down/#' }] };

const numbersIn = async (broker) => (await broker.browse(INBOX)).map(({ body }) => Number(body));

test('S5: an idle link writes nothing to disk at either end', async (t) => {
  const { world, network, hub, gateway } = await pair(COMMANDS);
  publishMany(gateway, 5);
  publishMany(hub, 5, { topic: 'down/valve' });
  await world.advance(120_000);
  const writes = [hub.disk.writes, gateway.disk.writes];
  await world.advance(3600_000);
  t.deepEqual([hub.disk.writes, gateway.disk.writes], writes);
  t.deepEqual([gateway.upstream.state, network.dials.length], ['running', 1]);
});

test('S6: clocks that step by years disconnect nobody and expire nothing', async (t) => {
  const { world, network, hub, gateway } = await pair({ lingerMs: 1000 });
  for (const years of [20, -76, 56]) {
    for (const broker of [hub, gateway]) {
      publishMany(gateway, 1, { timeToLiveMs: 3600_000 });
      broker.wallOffset += years * YEAR_MS;
      await world.advance(60_000);
    }
  }
  t.deepEqual([(await hub.browse(INBOX)).length, network.dials.length], [6, 1]);
});

test('U5: with every topic routed both ways, a message reaches each broker once', async (t) => {
  const world = new World();
  const hub = world.add('hub', { routes: [route('#', INBOX)] });
  const gateways = ['a', 'b'].map((name) => {
    const options = { name, address: name, routes: [route('#', UPLINK, INBOX)] };
    return addGateway(world, { downlink: [{ name: 'all', filter: '#' }] }, options);
  });
  await world.advance(2000);
  for (const [number, broker] of world.brokers.entries()) broker.publish('news', String(number));
  await world.advance(10_000);
  for (const broker of [hub, ...gateways]) t.deepEqual((await numbersIn(broker)).sort(), [0, 1, 2]);
});

test('U5: a message goes once round a ring, and is counted where it comes back', async (t) => {
  const world = new World();
  for (const [name, next] of ['ab', 'bc', 'ca']) {
    const routes = [route('#', `upstream:${next}`, INBOX)];
    world.add(name, { upstreams: [upstreamTo([next])], routes });
  }
  await world.advance(2000);
  world.brokers[0].publish('news', '1');
  await world.advance(10_000);
  for (const broker of world.brokers) t.deepEqual(await numbersIn(broker), [1]);
  t.deepEqual(world.brokers[0].manager.parts.ledger.totals.dropped, { loop: 1 });
});

test('both ends push back at once, resend nothing meanwhile, and resume in order', async (t) => {
  const { world, network, hub, gateway } = await pair({ ...COMMANDS, compression: false });
  network.shape('gateway', 'hub', { stalledUntil: world.now + 3000 });
  publishMany(gateway, 500);
  publishMany(hub, 500, { topic: 'down/valve' });
  for (const { disk } of world.brokers) disk.foreignBytes = disk.totalBytes;
  await world.advance(10_000);
  t.like(gateway.upstream, { state: 'paused', lastError: 'hub has no room: the disk is full' });

  const { bytesSent, bytesReceived } = gateway.upstream;
  await world.advance(600_000);
  t.true(gateway.upstream.bytesSent - bytesSent < 200);
  t.true(gateway.upstream.bytesReceived - bytesReceived < 200);
  t.deepEqual([gateway.depth(UPLINK), hub.depth('gateway:gateway')], [500, 500]);

  for (const { disk } of world.brokers) disk.foreignBytes = 0;
  await world.advance(35_000);
  for (const broker of world.brokers) t.deepEqual(await numbersIn(broker), [...Array(500).keys()]);
  t.is(network.dials.length, 1);
});

test('clones are reported as twins, and neither for lacking what the other confirmed', async (t) => {
  const { world, network, hub, gateway } = await pair(COMMANDS);
  const disk = gateway.disk.clone();
  publishMany(hub, 1, { topic: 'down/valve' });
  await world.advance(1000);
  const clone = addGateway(world, COMMANDS, { address: 'clone', disk });
  await world.advance(1000);
  publishMany(hub, 1, { topic: 'down/valve' });
  await world.advance(1000);
  await clone.stop();
  network.cut(network.socketsOf('gateway')[0]);
  await world.advance(2000);
  clone.start();
  await world.advance(2000);

  t.deepEqual([gateway.depth(INBOX), clone.depth(INBOX)], [1, 1]);
  t.deepEqual([alarmsOf(gateway), alarmsOf(clone)], [[], []]);
  t.true(alarmsOf(hub).includes('twins gateway'));
});

test('a gateway restored to before a command that it confirmed says so', async (t) => {
  const { world, hub, gateway } = await pair(COMMANDS);
  const backup = gateway.disk.clone();
  publishMany(hub, 1, { topic: 'down/valve' });
  await world.advance(1000);
  await gateway.stop();
  gateway.disk = backup;
  gateway.start();
  await world.advance(2000);
  t.deepEqual(alarmsOf(gateway), ['rolled-back hub']);
});
