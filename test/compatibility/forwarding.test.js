import test from 'ava';
import { BrokerProcess, startBroker } from '../support/holdfast.js';
import { subscribeAndLeave } from '../support/telemetry.js';
import { PAIRINGS } from './builds.js';
import { numbered, publishAll, subscriber, texts } from './clients.js';
import { run } from './commands.js';
import { assertUntroubled, connected, startSite, upstreamAt, whileCut } from './site.js';
import { TwoWayTraffic } from './two-way-traffic.js';

const STRIKES = {
  'a cut link': () => {},
  'a kill of the gateway': ({ gateway }) => gateway.restart(),
  'a kill of the hub': ({ hub }) => hub.restart(),
};

for (const builds of PAIRINGS) {
  for (const [fault, strike] of Object.entries(STRIKES)) {
    test.serial(`${builds.title}: both ways arrive once, in order, through ${fault}`, async (t) => {
      const traffic = await TwoWayTraffic.start(t, builds);
      for (const way of ['up', 'down']) await traffic.interrupt(way, () => strike(traffic));
      await traffic.assertAllArrivedOnce();
    });
  }

  test.serial(`${builds.title}: urgent messages overtake a backlog both ways`, async (t) => {
    const gatewayConfig = `
      [[route]]
      topic = "up/urgent"
      priority = 9
      [[route]]
      topic = "up/routine"
      [[route]]
      from = "hub"
      topic = "down/urgent"
      priority = 9
      [[route]]
      from = "hub"
      topic = "down/routine"`;
    const site = await startSite(t, builds, { gatewayConfig });
    const { gateway, hub } = site;
    const readers = [await subscriber(t, hub, 'up/#'), await subscriber(t, gateway, 'down/#')];
    const [routine, urgent] = [numbered('routine', 50), numbered('urgent', 3)];
    await whileCut(site, async () => {
      for (const [way, from] of Object.entries({ up: gateway, down: hub })) {
        await publishAll(t, from, `${way}/routine`, routine);
        await publishAll(t, from, `${way}/urgent`, urgent);
      }
    });

    for (const reader of readers) {
      t.deepEqual(texts(await reader.received(53)), [...urgent, ...routine]);
    }
    await assertUntroubled(t, gateway, hub);
  });

  test.serial(`${builds.title}: a retained message crosses with its properties`, async (t) => {
    const gatewayConfig = '[[route]]\nfrom = "hub"\ntopic = "down/#"';
    const { gateway, hub } = await startSite(t, builds, { gatewayConfig });
    const properties = {
      contentType: 'text/plain',
      responseTopic: 'replies/7',
      correlationData: Buffer.from([0, 255, 7]),
      userProperties: { site: 'north', tag: ['b', 'a'] },
    };
    const options = { retain: true, properties: { ...properties, messageExpiryInterval: 3600 } };

    for (const [from, to, topic] of [
      [gateway, hub, 'up/é'],
      [hub, gateway, 'down/é'],
    ]) {
      await publishAll(t, from, topic, ['open'], options);
      await to.until(({ messages }) => messages.received === (from === gateway ? 1 : 2));
      const [{ text, packet }] = await (await subscriber(t, to, topic)).received(1);
      t.is(text, 'open');
      t.like(packet, { topic, retain: true, properties });
      const { messageExpiryInterval } = packet.properties;
      t.true(messageExpiryInterval > 3000 && messageExpiryInterval <= 3600);
    }
  });

  test.serial(`${builds.title}: the hub admits a gateway only with its password`, async (t) => {
    const hub = new BrokerProcess(t, {
      name: 'hub',
      program: builds.hub.program,
      listen: ['mqtt', 'channel'],
    });
    for (const user of ['gateway', 'ann']) await run(t, hub, ['user', 'add', user], 'seven\n');
    await hub.start();
    const ann = { username: 'ann', password: 'seven' };
    const collect = await subscribeAndLeave(t, hub, 'sensors/#', ann);
    const configWith = (password) => `${upstreamAt(hub.ports.channel)}\npassword = "${password}"`;
    const { program } = builds.gateway;
    const gateway = await startBroker(t, { program, config: configWith('eight') });
    await publishAll(t, gateway, 'sensors/a', ['kept']);

    const { upstreams } = await gateway.until((status) => status.upstreams[0].lastError);
    t.regex(upstreams[0].lastError, /password|credentials|login/i);
    t.like(await hub.status(), { messages: { received: 0 } });

    gateway.writeConfig(configWith('seven'));
    await run(t, gateway, ['reload']);
    await connected(gateway);
    await gateway.drained();
    t.deepEqual(texts(await collect()), ['kept']);
    await assertUntroubled(t, gateway, hub);
  });
}
