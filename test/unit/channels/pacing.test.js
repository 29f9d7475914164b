import test from 'ava';
import { BATCH } from '../../../src/channels/native/frames.ts';
import { FrameDecoder } from '../../../src/channels/native/framing.ts';
import { addGateway, addHub, INBOX, pair, publishMany, UPLINK } from './fixtures.js';
import { World } from '../../support/simulated-broker.js';

const PLAIN = { compression: false };
const SLOW_LINKS = [
  ['capped at 10 kB/s', { ...PLAIN, bytesPerSecond: 10_000 }, { latencyMs: 50 }],
  ['that carries only 10 kB/s', PLAIN, { latencyMs: 50, bytesPerSecond: 10_000 }],
];

function urgentArrived(hub) {
  return hub.manager.parts.queues.find(INBOX).lanes.some(({ state }) => state.priority === 9);
}

test('a bandwidth cap is kept to, and used', async (t) => {
  const { world, network, gateway } = await pair({ ...PLAIN, bytesPerSecond: 10_000 });
  publishMany(gateway, 10_000);
  await world.advance(60_000);
  const bytesPerSecond = network.path('gateway', 'hub').bytes / 60;
  t.true(bytesPerSecond > 9500 && bytesPerSecond < 10_100, `${bytesPerSecond} B/s`);
});

for (const [link, settings, path] of SLOW_LINKS) {
  test(`an alarm overtakes 100,000 readings on a link ${link}`, async (t) => {
    const { world, hub, gateway } = await pair(settings, { path });
    publishMany(gateway, 100_000);
    await world.advance(60_000);
    const before = hub.depth(INBOX);
    gateway.publish('up/alarm', 'fire', { priority: 9 });
    const tookMs = await world.until(() => urgentArrived(hub));
    const ahead = hub.depth(INBOX) - before - 1;
    t.log(`${ahead} readings went first, and it took ${tookMs} ms`);
    t.true(before > 4500, 'the link was kept busy');
    t.true(ahead <= 200 && tookMs <= 2000);
  });

  test(`L4: the backlog drains under live traffic on a link ${link}`, async (t) => {
    const { world, hub, gateway } = await pair(settings, { path });
    publishMany(gateway, 3000);
    for (let second = 0; second < 70; second += 1) {
      publishMany(gateway, 40);
      await world.advance(1000);
    }
    t.is(gateway.depth(UPLINK), 0);
    t.is(hub.depth(INBOX), 3000 + 70 * 40);
  });
}

test('on a 600 ms round trip the window opens fully within six of them', async (t) => {
  const { world, network, gateway } = await pair(PLAIN, { path: { latencyMs: 300 } });
  publishMany(gateway, 12_000, { bytes: 1000 });
  await world.advance(5 * 610);
  const before = network.path('gateway', 'hub').bytes;
  await world.advance(610);
  t.true(network.path('gateway', 'hub').bytes - before >= 2 * 1024 * 1024);
});

test('messages linger to share a batch, unless urgent or enough to fill one', async (t) => {
  const world = new World();
  const decoder = new FrameDecoder();
  decoder.maxFrameBytes = 2 ** 20;
  const batches = [];
  world.network.onWrite = ({ from }, bytes) => {
    if (from !== 'gateway') return;
    decoder.push(Buffer.from(bytes));
    const frame = decoder.next();
    if (frame[0] === BATCH) batches.push(frame[2].length);
  };
  const hub = addHub(world);
  const gateway = addGateway(world, { lingerMs: 5000, urgentPriority: 8 });
  await world.advance(2000);

  for (let count = 0; count < 4; count += 1) {
    publishMany(gateway, 1);
    await world.advance(1000);
  }
  t.deepEqual(batches, []);
  await world.advance(1100);
  t.deepEqual(batches, [4]);

  publishMany(gateway, 1, { priority: 8 });
  await world.advance(100);
  t.deepEqual(batches, [4, 1]);
  publishMany(gateway, 2000);
  await world.advance(500);
  t.true(hub.depth(INBOX) > 1000);
});
