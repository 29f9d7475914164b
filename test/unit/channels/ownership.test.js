import test from 'ava';
import { parseEndpoint } from '../../../src/channels/endpoint.ts';
import { READY } from '../../../src/channels/native/frames.ts';
import { completeDefinition } from '../../../src/manager/index.ts';
import { route, upstreamTo, World } from '../../support/simulated-broker.js';
import { addGateway, addHub, alarmsOf, INBOX, ScriptedPeer, UPLINK } from './fixtures.js';

const DOWN = [{ name: 'down', filter: 'down/#' }];
const EIGHT = [...'01234567'];

const queue = (name, more) => completeDefinition({ kind: 'queue', type: 'local', name, ...more });
const xmitq = (name) => queue(name, { usage: 'transmission' });
const bodiesOf = async (broker, name) => (await broker.browse(name)).map(({ body }) => `${body}`);

async function hubWithSites(names) {
  const world = new World();
  const hub = addHub(world, 'hub', { objects: [xmitq('SITE1')] });
  const sites = {};
  for (const name of names) {
    await world.advance(1000);
    sites[name] = addGateway(world, {}, { address: `at-${name}`, name, objects: [queue('IN')] });
  }
  await world.advance(2000);
  const put = async (queueManager, bodies) => {
    for (const body of bodies) {
      hub.manager.producers.put({ queue: 'IN', queueManager }, { body: Buffer.from(body) }, {});
      await world.advance(20);
    }
    await world.advance(2000);
  };
  return { world, hub, sites, put };
}

for (const names of [
  ['SITE1', 'site1'],
  ['site1', 'SITE1'],
  ['Site1', 'site1', 'sITE1'],
]) {
  test(`gateways ${names.join(', ')} each get their own messages and no others`, async (t) => {
    const { sites, put } = await hubWithSites(names);
    const bodiesFor = (name) => EIGHT.map((number) => name + number);
    for (const name of names) await put(name, bodiesFor(name));
    for (const name of names) t.deepEqual(await bodiesOf(sites[name], 'IN'), bodiesFor(name));
  });
}

test('a namesake that freezes and dies costs a transmission queue nothing', async (t) => {
  const { world, sites, put } = await hubWithSites(['SITE1', 'site1']);
  sites.site1.crash();
  await put('SITE1', EIGHT);
  await world.advance(120_000);
  t.deepEqual(await bodiesOf(sites.SITE1, 'IN'), EIGHT);
});

test('a transmission queue waits for its own gateway, across a restart of the hub', async (t) => {
  const { world, hub, sites, put } = await hubWithSites(['SITE1', 'site1']);
  await sites.SITE1.stop();
  await hub.stop();
  hub.start();
  await world.advance(30_000);
  await put('SITE1', EIGHT);
  t.deepEqual([hub.depth('SITE1'), sites.site1.depth('IN')], [8, 0]);
  sites.SITE1.start();
  await world.advance(3000);
  t.deepEqual(await bodiesOf(sites.SITE1, 'IN'), EIGHT);
});

test('a queue in upper case serves a lone gateway in lower case', async (t) => {
  const { hub, sites, put } = await hubWithSites(['site1']);
  await put('SITE1', ['a']);
  await put('site1', ['b']);
  t.deepEqual(await bodiesOf(sites.site1, 'IN'), ['a', 'b']);
  t.is(hub.manager.directory.queue('SITE1').counts.delivered, 2);
});

/** A gateway with a `from` route, and a hub that also answers at the address `alias`. */
async function gatewayWithDownlink(upstream = { downlink: DOWN }) {
  const world = new World();
  const hub = addHub(world, 'hub', { objects: [queue('IN')] });
  await world.advance(50);
  world.network.listeners.set('alias', (...call) => world.network.listeners.get('hub')(...call));
  const routes = [route('down/#', INBOX), route('#', UPLINK)];
  const gateway = addGateway(world, upstream, { routes, objects: [xmitq('XQ')] });
  await world.advance(2000);
  const defineSender = (host) => {
    const channel = { kind: 'channel', type: 'sender', name: 'C', transmission_queue: 'XQ' };
    gateway.manager.admin.objects.define(completeDefinition({ ...channel, url: [`hf://${host}`] }));
  };
  const sent = [];
  const command = async (count) => {
    for (let left = count; left > 0; left -= 1) {
      hub.publish('down/set', `${sent.push(`${sent.length}`) - 1}`);
      await world.advance(5);
    }
    await world.advance(3000);
  };
  return { world, hub, gateway, defineSender, command, sent };
}

for (const host of ['hub', 'alias']) {
  test(`a sender to hf://${host} leaves the upstream's downlink alone`, async (t) => {
    const { world, hub, gateway, defineSender, command, sent } = await gatewayWithDownlink();
    await command(3);
    defineSender(host);
    await command(300);
    const address = { queue: 'IN', queueManager: 'XQ' };
    gateway.manager.producers.put(address, { body: Buffer.from('up') }, {});
    await command(1);
    t.is(gateway.manager.directory.queue('XQ').counts.delivered, 1);
    t.like(hub.runtime.hub.status(), [{ connections: 1 }]);

    gateway.crash();
    await command(3);
    gateway.start();
    await world.advance(5000);
    t.deepEqual(await bodiesOf(gateway, INBOX), sent);
    t.deepEqual([alarmsOf(gateway), alarmsOf(hub)], [[], []]);
    t.deepEqual(hub.manager.admin.messageCounts().dropped, {});
  });
}

test('a stopped upstream keeps its routes at the hub while a sender runs', async (t) => {
  const { gateway, defineSender, command, sent } = await gatewayWithDownlink();
  const { upstreams } = gateway.runtime;
  upstreams.setStopped(upstreams.find('hub'), true);
  defineSender('alias');
  await command(300);
  upstreams.setStopped(upstreams.find('hub'), false);
  await command(1);
  t.deepEqual(await bodiesOf(gateway, INBOX), sent);
});

test('a sender takes over the downlink when the upstream is removed, and its routes end', async (t) => {
  const { hub, gateway, defineSender, command } = await gatewayWithDownlink();
  defineSender('alias');
  await command(2);
  gateway.runtime.upstreams.configure([]);
  await command(0);
  t.deepEqual(
    [...hub.manager.admin.routes].map(({ name }) => name),
    [INBOX],
  );
  hub.manager.producers.put(
    { queue: INBOX, queueManager: 'gateway' },
    { body: Buffer.from('x') },
    {},
  );
  await command(0);
  t.deepEqual(await bodiesOf(gateway, INBOX), ['0', '1', 'x']);
  t.deepEqual([alarmsOf(gateway), alarmsOf(hub)], [[], []]);
});

test('an upstream that is renamed raises no alarm', async (t) => {
  const { world, hub, gateway, command, sent } = await gatewayWithDownlink();
  await command(2);
  await gateway.stop();
  gateway.upstreams = [upstreamTo(['hub'], { name: 'centre', downlink: DOWN })];
  gateway.start();
  await world.advance(2000);
  await command(2);
  t.deepEqual(await bodiesOf(gateway, INBOX), sent);
  t.deepEqual([alarmsOf(gateway), alarmsOf(hub)], [[], []]);
});

test('of two upstreams with routes from one hub, the first keeps them and the second says so', async (t) => {
  const { gateway, command, sent } = await gatewayWithDownlink();
  const endpoints = [parseEndpoint('hf://alias')];
  const other = upstreamTo(['other'], { endpoints, downlink: [{ name: 'x', filter: 'x/#' }] });
  gateway.runtime.upstreams.configure([...gateway.upstreams, other]);
  await command(300);
  t.deepEqual(await bodiesOf(gateway, INBOX), sent);
  t.deepEqual(alarmsOf(gateway), ['downlink other']);
});

test('a sender to another hub does not ask it for the routes of the first', async (t) => {
  const { world, defineSender, command } = await gatewayWithDownlink();
  const other = addHub(world, 'other');
  await world.advance(50);
  defineSender('other');
  await command(1);
  t.like(other.runtime.hub.status(), [{ connections: 1 }]);
  t.deepEqual(
    [...other.manager.admin.routes].map(({ name }) => name),
    [INBOX],
  );
});

test('a HELLO that comes late from an ended run is not taken for a restored gateway', async (t) => {
  const world = new World();
  const hub = addHub(world);
  await world.advance(50);
  const visit = (runs) => ScriptedPeer.visit(world, 'site', { runs, run: `0${runs}`.repeat(8) });
  await visit(2);
  const earlier = await visit(1);
  t.deepEqual(alarmsOf(hub), []);
  earlier.send([READY, { marks: [] }]);
  await world.advance(50);
  t.deepEqual(alarmsOf(hub), ['rolled-back site']);
});
