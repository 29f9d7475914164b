import test from 'ava';
import { DeadLetters } from '../../../src/admin/dead-letters.ts';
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

const routesAt = ({ manager }) => [...manager.admin.routes].map(({ name }) => name);

async function hubWithSites(names, objects = []) {
  const world = new World();
  const hub = addHub(world, 'hub', { objects: [xmitq('SITE1'), ...objects] });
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

test('what was queued for a gateway is not sent to a namesake that joins later', async (t) => {
  const { world, hub, sites, put } = await hubWithSites(['site1']);
  await sites.site1.stop();
  await put('site1', ['a']);
  await put('SITE1', ['b']);
  const late = addGateway(world, {}, { address: 'late', name: 'SITE1', objects: [queue('IN')] });
  await world.advance(3000);
  t.deepEqual(await bodiesOf(late, 'IN'), ['b']);

  const retried = new DeadLetters(hub.manager).retry({});
  sites.site1.start();
  await world.advance(3000);
  t.like(await retried, { retried: 1 });
  t.deepEqual(await bodiesOf(sites.site1, 'IN'), ['a']);
});

test('an alias for a gateway does not hide its transmission queue', async (t) => {
  const alias = { type: 'remote', remote_manager: 'site1', transmission_queue: 'SITE1' };
  const { sites, put } = await hubWithSites(['site1'], [queue('site1', alias)]);
  await put('site1', ['a']);
  t.deepEqual(await bodiesOf(sites.site1, 'IN'), ['a']);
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

test("a message for the hub's name keeps to the upstream's queue beside a sender", async (t) => {
  const { gateway, defineSender, command } = await gatewayWithDownlink();
  defineSender('hub');
  await command(0);
  gateway.manager.producers.put(
    { queue: 'IN', queueManager: 'hub' },
    { body: Buffer.from('x') },
    {},
  );
  t.deepEqual([gateway.depth(UPLINK), gateway.depth('XQ')], [1, 0]);
});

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
  await gateway.stop();
  gateway.upstreams = [];
  gateway.start();
  await command(0);
  t.deepEqual(routesAt(hub), [INBOX]);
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

test('two upstreams that turn out to reach one hub each keep their routes', async (t) => {
  const { hub, gateway, command, sent } = await gatewayWithDownlink();
  const endpoints = [parseEndpoint('hf://alias')];
  const other = upstreamTo(['other'], { endpoints, downlink: [{ name: 'x', filter: 'x/#' }] });
  gateway.runtime.upstreams.configure([...gateway.upstreams, other]);
  await command(300);
  t.deepEqual(await bodiesOf(gateway, INBOX), sent);
  t.deepEqual(routesAt(hub), [INBOX, 'gateway:gateway/down', 'gateway:gateway/x']);
  t.deepEqual(alarmsOf(gateway), []);
});

test('a sender carries the downlink while its upstream has no link, and echoes none', async (t) => {
  const { world, hub, gateway, defineSender, command, sent } = await gatewayWithDownlink();
  defineSender('alias');
  await command(2);
  const { upstreams } = gateway.runtime;
  upstreams.setStopped(upstreams.find('hub'), true);
  await world.advance(1000);
  await command(2);
  t.deepEqual(await bodiesOf(gateway, INBOX), sent);
  t.deepEqual([gateway.depth(UPLINK), hub.depth('gateway:gateway')], [0, 0]);
});

test("an upstream's fallback hub is not asked for its routes by another channel", async (t) => {
  const endpoints = ['hf://hub', 'hf://other'].map(parseEndpoint);
  const { world, defineSender, command } = await gatewayWithDownlink({ endpoints, downlink: DOWN });
  const other = addHub(world, 'other');
  await world.advance(50);
  defineSender('other');
  await command(1);
  t.deepEqual(routesAt(other), [INBOX]);
});

test('a hub is still found by its name when one of two channels to it is deleted', async (t) => {
  const { world, gateway, defineSender, command } = await gatewayWithDownlink();
  addHub(world, 'first');
  const [own] = gateway.upstreams;
  gateway.runtime.upstreams.configure([upstreamTo(['first']), { ...own, name: 'second' }]);
  defineSender('alias');
  await command(0);
  const { admin, producers, directory } = gateway.manager;
  admin.objects.delete(admin.objects.find('channel', 'C'));
  gateway.manager.parts.queues.delete(directory.queue(UPLINK));
  producers.put({ queue: 'IN', queueManager: 'hub' }, { body: Buffer.from('x') }, {});
  t.is(gateway.depth('upstream:second'), 1);
});

test('a sender to another hub does not ask it for the routes of the first', async (t) => {
  const { world, defineSender, command } = await gatewayWithDownlink();
  const other = addHub(world, 'other');
  await world.advance(50);
  defineSender('other');
  await command(1);
  t.like(other.runtime.hub.status(), [{ connections: 1 }]);
  t.deepEqual(routesAt(other), [INBOX]);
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
