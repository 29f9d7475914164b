import test from 'ava';
import { assertAccountsAddUp, startBroker, startGateway, startHub } from '../support/holdfast.js';
import { startWebBroker } from '../support/http.js';
import { startProxy } from '../support/proxy.js';
import { mqttClient, subscribeAndLeave } from '../support/telemetry.js';

async function mqsc(t, broker, input) {
  const { code, stdout } = await broker.command(['mqsc'], { input });
  t.is(code, 0, stdout);
  return stdout;
}

const depthOf = ({ queues }, name) => queues.find((queue) => queue.name === name)?.depth ?? 0;

async function put(t, broker, queue, input) {
  const client = await mqttClient(t, broker.ports.mqtt);
  await client.publishAsync(`$queue/${queue}`, input, { qos: 1 });
  await client.endAsync();
}

test("a hub's transmission queue goes to its own gateway, and not to a namesake", async (t) => {
  const hub = await startHub(t);
  await mqsc(t, hub, 'DEFINE QLOCAL(SITE1) USAGE(XMITQ)');
  const config = '[[queue]]\nname = "IN"';
  const own = await startGateway(t, hub.ports.channel, { name: 'SITE1', config });
  const namesake = await startGateway(t, hub.ports.channel, { name: 'site1', config });
  await hub.until(({ queues }) => queues.filter(({ name }) => /^gateway:/.test(name)).length === 2);

  const sensor = await mqttClient(t, hub.ports.mqtt);
  const putEight = async (manager) => {
    for (const body of '12345678')
      await sensor.publishAsync(`$queue/IN@${manager}`, body, { qos: 1 });
  };
  await putEight('SITE1');
  await putEight('site1');
  await own.until((status) => depthOf(status, 'IN') === 8);
  await namesake.until((status) => depthOf(status, 'IN') === 8);
  await hub.until(({ messages }) => messages.queued === 0);

  namesake.child.kill('SIGSTOP');
  await putEight('SITE1');
  await namesake.kill();
  await own.until((status) => depthOf(status, 'IN') === 16);
  const status = await hub.until((now) => now.messages.queued === 0);
  t.is(status.messages.delivered, 24);
  assertAccountsAddUp(t, status);
});

test("a sender to an upstream's hub, by another address, leaves the downlink alone", async (t) => {
  const hub = await startHub(t, { config: '[[queue]]\nname = "IN"' });
  const config = '[[route]]\ntopic = "commands/#"\nfrom = "hub"\n[[upstream]]';
  const gateway = await startGateway(t, hub.ports.channel, { config });
  const collect = await subscribeAndLeave(t, gateway, 'commands/#');
  await hub.until(({ routes }) => routes.length === 1);
  const operator = await mqttClient(t, hub.ports.mqtt);
  const command = async (text) => {
    await operator.publishAsync('commands/valve', text, { qos: 1 });
    await hub.until((status) => depthOf(status, 'gateway:gateway') === 0);
  };
  await command('before');

  const { port } = await startProxy(t, hub.ports.channel);
  await mqsc(
    t,
    gateway,
    `def ql(hub) usage(xmitq)
    def chl(to.hub) chltype(sdr) conname('127.0.0.1(${port})') xmitq(hub)`,
  );
  await put(t, gateway, 'IN@hub', 'up');
  await hub.until((status) => depthOf(status, 'IN') === 1);
  await command('after');
  await gateway.restart();
  await command('restarted');

  t.deepEqual(
    (await collect()).map(({ text }) => text),
    ['before', 'after', 'restarted'],
  );
  for (const broker of [hub, gateway]) t.deepEqual((await broker.status()).alarms, []);
});

test('a channel that MQSC defines keeps to its dial policy and its budget', async (t) => {
  const hub = await startHub(t, { config: '[[queue]]\nname = "IN"' });
  const site = await startBroker(t);
  await mqsc(
    t,
    site,
    `def ql(hub) usage(xmitq)
    def chl(c) chltype(sdr) conname('127.0.0.1(${hub.ports.channel})') xmitq(hub) +
      dialdpth(2) dialidle(200ms) budget(100) budgper(day)`,
  );
  await put(t, site, 'IN@hub', 'first');
  t.like((await site.status()).upstreams, [{ state: 'idle', queued: 1, bytesSent: 0 }]);

  await put(t, site, 'IN@hub', 'second');
  const { upstreams } = await site.until(
    (status) => status.upstreams[0].bytesSent > 0 && status.upstreams[0].budget.usedBytes > 100,
  );
  t.like(upstreams[0], { queued: 2, budget: { bytes: 100, per: 'day' } });
  await mqsc(t, site, "alter chl(c) budget('1 MB')");
  await hub.until((status) => depthOf(status, 'IN') === 2);
});

test("a channel that HTTP defines takes the file's keys, a profile among them", async (t) => {
  const centre = await startBroker(t, { name: 'centre' });
  const collect = await subscribeAndLeave(t, centre, '#');
  const site = await startWebBroker(t, { config: '[[route]]\ntopic = "#"\nto = "queue:OUT"' });
  const define = (path, json) => site.ask('PUT', `/api/v1/objects/${path}`, { json });
  const url = `mqtt://127.0.0.1:${centre.ports.mqtt}`;
  const channel = { type: 'sender', transmission_queue: 'OUT', url, profile: 'aws-iot' };
  await define('queue/OUT', { usage: 'transmission' });
  const { json } = await define('channel/C', { ...channel, heartbeat: '1m', dial: { depth: 1 } });
  t.like(json.definition, { url: [url], heartbeat_seconds: 60, dial: { depth: 1 } });

  const sensor = await mqttClient(t, site.ports.mqtt);
  await sensor.publishAsync('a/b/c/d/e/f/g/h/i', 'too deep', { qos: 1 });
  await sensor.publishAsync('a/b', 'fine', { qos: 1 });
  t.is(depthOf(await site.drained(), 'SYSTEM.DEAD.LETTER.QUEUE'), 1);
  t.like(await collect(), { length: 1, 0: { text: 'fine' } });
  t.is((await define('channel/C', json.definition)).status, 200);
});
