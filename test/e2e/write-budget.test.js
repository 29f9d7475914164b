import test from 'ava';
import { rheaClient } from '../interop/clients/rhea.js';
import { startBroker, startGateway, startHub } from '../support/holdfast.js';
import { queuePath, startWebBroker } from '../support/http.js';
import { mqttClient } from '../support/telemetry.js';

/** Starting the broker spends this budget, so its window is a second. */
const SPENT = `
  [store]
  write_budget = "1 kB/day"
  [[queue]]
  name = "Q"
  [[topic]]
  name = "ALARMS"
  topic = "alarms"
  default_priority = 9`;

const ROUNDS = 6;
/** Rounds that each waited for the budget would take at least five seconds. */
const PROMPT_MS = 3000;

async function timeOf(rounds, work) {
  const startedAt = performance.now();
  for (let round = 1; round <= rounds; round += 1) await work(round);
  return performance.now() - startedAt;
}

/** Resolves to a persistent MQTT client, once the broker has begun to make ordinary messages wait. */
async function slowedClient(t, broker) {
  const client = await mqttClient(t, broker.ports.mqtt, { clientId: 'sensor', clean: false });
  const publish = () => client.publishAsync('$queue/Q', 'reading', { qos: 1 });
  while ((await timeOf(1, publish)) < 700);
  return client;
}

test('a spent budget is reported, and is lifted by a reload', async (t) => {
  const broker = await startWebBroker(t, { config: SPENT });
  await slowedClient(t, broker);

  const { writes } = JSON.parse((await broker.command(['status', '--json'])).stdout).store;
  const budget = { bytes: 1000, per: 'day', allowanceBytes: 0, state: 'exceeded' };
  t.like(writes, { windowMs: 1000, budget });
  t.regex(
    (await broker.command(['status'])).stdout,
    /^Writes .*1.0 kB a day.*\nSlowed .*exceeded/m,
  );
  t.regex(
    (await broker.command(['doctor'])).stdout,
    /PROBLEM +writes: .*\n +Fix: Raise write_budget/,
  );
  t.regex((await broker.ask('GET', '/metrics')).text, /^holdfast_write_budget_exceeded 1$/m);

  broker.writeConfig(SPENT.replace('1 kB', '2 GB'));
  t.is((await broker.command(['reload'])).code, 0);
  t.like((await broker.status()).store.writes, { windowMs: 0, budget: { state: 'within' } });
});

test("the day's writes survive a kill", async (t) => {
  const broker = await startBroker(t, { config: '[[queue]]\nname = "Q"' });
  const client = await mqttClient(t, broker.ports.mqtt);
  await timeOf(1000, () => client.publishAsync('$queue/Q', 'reading', { qos: 1 }));
  const before = (await broker.status()).store.writes.lastDayBytes;
  t.true(before > 4e6);
  await broker.restart();
  t.true((await broker.status()).store.writes.lastDayBytes > before - 1.1e6);
});

test('an urgent message is acknowledged at once by every protocol', async (t) => {
  const broker = await startWebBroker(t, { config: SPENT, listen: ['mqtt', 'http', 'amqp'] });
  const amqp = await rheaClient(t, { port: broker.ports.amqp });
  const send = await amqp.sender('queue://Q');
  const client = await slowedClient(t, broker);
  const headers = { 'ibm-mq-md-priority': '9' };
  const path = queuePath('Q', { version: 'v3' });
  const ways = {
    'QoS 1': () => client.publishAsync('alarms/a', 'fire', { qos: 1, retain: true }),
    'QoS 2': () => client.publishAsync('alarms/a', 'fire', { qos: 2 }),
    AMQP: () => send({ body: 'fire', durable: true, priority: 9 }),
    'HTTP put': () => broker.ask('POST', path, { body: 'fire', headers }),
    'HTTP get': () => broker.ask('DELETE', path),
  };
  for (const [way, work] of Object.entries(ways)) {
    t.true((await timeOf(ROUNDS, work)) < PROMPT_MS, way);
  }
});

test('an urgent message crosses a gateway and a hub at once, at QoS 2', async (t) => {
  const hub = await startHub(t, { config: SPENT });
  const gateway = await startGateway(t, hub.ports.channel, { config: SPENT });
  const [publisher, subscriber] = await Promise.all([gateway, hub].map((b) => slowedClient(t, b)));
  await subscriber.subscribeAsync('alarms/#', { qos: 2 });
  await gateway.until(({ upstreams }) => upstreams[0].state === 'running');

  const tookMs = await timeOf(ROUNDS, async (round) => {
    await publisher.publishAsync('alarms/a', 'fire', { qos: 2 });
    await subscriber.received(round);
    await gateway.drained();
  });
  t.true(tookMs < PROMPT_MS, `it took ${tookMs} ms`);
});
