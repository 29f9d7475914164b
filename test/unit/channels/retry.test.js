import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { HEARTBEAT, READY, WELCOME } from '../../../src/channels/native/frames.ts';
import { repeat } from '../../../src/host/clock.ts';
import { scratchDirectory } from '../../support/scratch.js';
import { route, upstreamTo, World } from '../../support/simulated-broker.js';
import {
  addGateway,
  addHub,
  INBOX,
  introduction,
  noise,
  pair,
  publishMany,
  ScriptedPeer,
  UPLINK,
} from './fixtures.js';

const gaps = ({ dials }) => dials.slice(1).map(({ at }, index) => at - dials[index].at);

/** A hub that lets gateways in, says `frames`, and from then on only sends heartbeats. */
function idleHub(world, frames, { hangUpAfterMs } = {}) {
  world.network.listeners.set('hub', (socket) => {
    const peer = new ScriptedPeer(socket);
    peer.send([WELCOME, { ...introduction('hub'), version: 1 }], ...frames);
    const heartbeats = repeat(world.clock, 5000, () => peer.send([HEARTBEAT]));
    socket.on('close', () => heartbeats.cancel());
    if (hangUpAfterMs) world.clock.after(hangUpAfterMs, () => socket.destroy());
  });
}

test('retries begin within a second, slow down to the cap, and never stop', async (t) => {
  const world = new World();
  const gateway = addGateway(world);
  await world.advance(3600_000);
  const delays = gaps(world.network);
  t.true(delays[0] < 1000);
  t.true(delays.slice(6).every((ms) => ms >= 7500 && ms <= 15_020));
  t.true(world.now - world.network.dials.at(-1).at <= 15_020);
  t.is(gateway.host.log.lines.filter(({ level }) => level === 'warn').length, 1);

  publishMany(gateway, 3);
  const hub = addHub(world);
  await world.until(() => hub.depth(INBOX) === 3, { withinMs: 16_000 });
});

test('gateways that lose their hub together return within a second, but not together', async (t) => {
  const world = new World();
  const hub = addHub(world);
  for (const name of 'abcdefgh') addGateway(world, {}, { name, address: name });
  await world.advance(20_000);
  world.network.dials = [];
  hub.crash({ powerCut: false });
  hub.start();
  await world.advance(1000);
  t.is(hub.runtime.hub.status().filter(({ connections }) => connections === 1).length, 8);
  t.true(new Set(world.network.dials.map(({ at }) => at)).size >= 6);
});

test('the first opening after an outage restarts the back-off, and later ones do not', async (t) => {
  const world = new World();
  addGateway(world);
  await world.advance(300_000);
  world.network.dials = [];
  idleHub(world, [[READY, { marks: [] }]], { hangUpAfterMs: 100 });
  await world.advance(120_000);
  const delays = gaps(world.network);
  t.true(delays[0] < 1000);
  t.true(delays.at(-1) >= 7500);
});

for (const [title, frames, cause] of [
  ['is never ready', [], /not ready in 30 s/],
  ['confirms nothing', [[READY, { marks: [] }]], /not being confirmed/],
]) {
  test(`a hub that sends heartbeats but ${title} is left for the next address`, async (t) => {
    const world = new World();
    idleHub(world, frames);
    const spare = addHub(world, 'spare');
    const gateway = addGateway(world, {}, { hosts: ['hub', 'spare'] });
    await world.advance(1000);
    publishMany(gateway, 5);
    await world.until(() => spare.depth(INBOX) === 5, { withinMs: 140_000, stepMs: 1000 });
    t.regex(gateway.host.log.lines.find(({ level }) => level === 'warn').cause, cause);
  });
}

test('a large message on a slow link, either way, is not mistaken for a stall', async (t) => {
  const downlink = [{ name: 'commands', filter: 'down/#' }];
  const { world, network, hub, gateway } = await pair(
    { downlink },
    { path: { bytesPerSecond: 1000 } },
  );
  gateway.publish('up/image', noise(300_000));
  await world.until(() => gateway.depth(UPLINK) === 0, { withinMs: 400_000, stepMs: 1000 });
  hub.publish('down/firmware', noise(300_001));
  await world.advance(1000);
  publishMany(gateway, 1);
  await world.until(() => gateway.depth(UPLINK) === 0, { withinMs: 400_000, stepMs: 1000 });
  t.is(network.dials.length, 1);
});

test('addresses are tried in order, and a preferred one is returned to', async (t) => {
  const world = new World();
  const third = addHub(world, 'third');
  await world.advance(50);
  const gateway = addGateway(world, { failbackMs: 10_000 }, { hosts: ['hub', 'second', 'third'] });
  await world.advance(1000);
  t.deepEqual(
    world.network.dials.map(({ to }) => to),
    ['hub', 'second', 'third'],
  );

  const hub = addHub(world);
  for (let round = 0; round < 200; round += 1) {
    publishMany(gateway, 1);
    await world.advance(100);
  }
  t.is(gateway.upstream.peer, 'hub');
  t.true(third.depth(INBOX) > 0 && hub.depth(INBOX) > 0);
  t.is(third.depth(INBOX) + hub.depth(INBOX), 200);
});

test('each upstream has its own backlog, and one that is down holds up no other', async (t) => {
  const world = new World();
  const hub = addHub(world);
  const gateway = world.add('gateway', {
    upstreams: [upstreamTo(['hub']), upstreamTo(['archive'])],
    routes: [route('#', UPLINK, 'upstream:archive')],
  });
  await world.advance(1000);
  publishMany(gateway, 10);
  await world.advance(1000);
  t.deepEqual([hub.depth(INBOX), gateway.depth('upstream:archive')], [10, 10]);
  const archive = addHub(world, 'archive');
  await world.until(() => archive.depth(INBOX) === 10);
});

test('U4: a password file is read again for each connection', async (t) => {
  const file = join(scratchDirectory(t), 'password');
  writeFileSync(file, 'expired\n');
  const login = async (peer, { user, password }) => {
    return String(password) === 'fresh'
      ? { admitted: true, user }
      : { admitted: false, why: 'bad-credentials' };
  };
  const { world, gateway } = await pair(
    { password: { file } },
    { hub: { authenticator: { login } } },
  );
  t.regex(gateway.upstream.lastError, /password is wrong/);
  writeFileSync(file, 'fresh\n');
  await world.until(() => gateway.upstream.state === 'running');
});

test('a store that fails under a timer is reopened, and the link comes back', async (t) => {
  const { world, hub, gateway } = await pair({ lingerMs: 500 });
  const { manager } = gateway;
  publishMany(gateway, 5);
  await world.advance(100);
  const [lane] = manager.parts.queues.find(UPLINK).lanes;
  Object.defineProperty(lane, 'state', { get: () => JSON.parse('broken') });
  await world.until(() => hub.depth(INBOX) === 5);
  t.true(manager.store.stopped);
});

test('L2: an address that lets a login through and swallows the rest is left', async (t) => {
  const world = new World();
  const [, spare] = [addHub(world), addHub(world, 'spare')];
  await world.advance(50);
  world.network.onWrite = (socket, bytes) => {
    if (socket.to === 'hub' && bytes.length > 1400) socket.swallows = true;
  };
  const gateway = addGateway(world, {}, { hosts: ['hub', 'spare'] });
  await world.advance(2000);
  gateway.publish('up/a', noise(3000));
  await world.advance(90_000);
  t.is(spare.depth(INBOX), 1);
});

test('the introductions are not held up by a large message on a slow link', async (t) => {
  const world = new World();
  world.network.shape('gateway', 'hub', { bytesPerSecond: 10_000, down: true });
  const hub = addHub(world);
  const gateway = addGateway(world);
  await world.advance(1000);
  gateway.onDisk = ({ complete }) => gateway.host.clock.after(100, complete);
  gateway.publish('up/photo', noise(400_000));
  world.network.shape('gateway', 'hub', { down: false });
  for (let step = 0; step < 700; step += 1) {
    gateway.publish('up/reading', 'keeps the disk busy');
    await world.advance(100);
  }
  t.true(hub.depth(INBOX) > 0);
});
