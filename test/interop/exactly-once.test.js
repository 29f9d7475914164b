// The main job, as Mosquitto's own subscriber sees it.
import test from 'ava';
import { eventually } from '../support/eventually.js';
import { assertAccountsAddUp, startGateway, startHub } from '../support/holdfast.js';
import { startProxy } from '../support/proxy.js';
import { seed, seededRandom } from '../support/seed.js';
import { mqttClient, Sensors } from '../support/telemetry.js';
import { startLingeringRelay } from './clients/lingering-relay.js';
import { mosquitto, mosquittoTool } from './clients/mosquitto.js';

const READINGS = 100_000;
const LINK_FAULTS = ['cutAfter', 'loseRepliesAfter', 'swallowAfter'];
const END = 'end';

/** A hub that mosquitto_sub has subscribed to and that has then gone down, and its gateway. */
async function site(t, qos) {
  t.log(`SEED=${seed}`);
  const hub = await startHub(t);
  const session = ['-c', '-i', 'collector', '-q', qos, '-t', 'sensors/#'];
  const subscribe = ({ port = hub.ports.mqtt, flags = [] } = {}) =>
    mosquittoTool(t, 'sub', { port }, [...session, ...flags]);
  await subscribe({ flags: ['-E'] }).finished();
  await hub.kill();

  const link = await startProxy(t, hub.ports.channel);
  const gateway = await startGateway(t, link.port, { flags: ['--heartbeat', '500ms'] });
  return { hub, link, gateway, subscribe, sensors: new Sensors({ qos }), random: seededRandom() };
}

async function publishThroughAKill(t, { gateway, sensors, random }) {
  const killAt = Math.floor(READINGS * (0.2 + 0.6 * random()));
  await sensors.publish(gateway.ports.mqtt, READINGS, () => {
    if (sensors.acknowledged === killAt) void gateway.kill();
  });
  t.true(sensors.acknowledged < READINGS, 'the kill came too late');
  await gateway.restart();
  await sensors.publish(gateway.ports.mqtt, READINGS);
  t.is(sensors.acknowledged, READINGS);
}

function spoilLink({ link, random }, faults) {
  link.plan = () => {
    const fault = faults[link.faults];
    return fault ? { [fault]: 300 + Math.floor(random() * 12_000) } : {};
  };
}

async function assertAllArrive(t, { hub, gateway, sensors }, subscriber) {
  assertAccountsAddUp(t, await gateway.drained());
  // It queues behind everything else, so a late duplicate cannot go unseen.
  const marker = { topic: 'sensors/end', text: END, qos: sensors.qos };
  await mosquitto.publish(t, { port: hub.ports.mqtt }, marker);
  await subscriber.until((lines) => lines.includes(END));

  const readings = subscriber.lines.filter((line) => line !== END).map((line) => JSON.parse(line));
  t.log(`${sensors.acknowledged} acknowledged, ${readings.length} received`);
  sensors.assertArrived(t, readings);
  for (const broker of [hub, gateway]) {
    const status = await broker.status();
    assertAccountsAddUp(t, status);
    t.deepEqual(status.alarms, []);
  }
}

test.serial('100,000 readings outlast a hub that is down and a killed gateway', async (t) => {
  const place = await site(t, 1);
  await publishThroughAKill(t, place);
  await place.hub.start();
  await assertAllArrive(t, place, place.subscribe());
});

test.serial('and a link that is cut, loses confirmations and swallows traffic', async (t) => {
  const place = await site(t, 1);
  await publishThroughAKill(t, place);
  spoilLink(place, [...LINK_FAULTS, ...LINK_FAULTS]);
  await place.hub.start();
  await assertAllArrive(t, place, place.subscribe());
  t.is(place.link.faults, 6);
});

test.serial('and each end being killed while they cross such a link', async (t) => {
  const place = await site(t, 1);
  const { hub, gateway, link, random } = place;
  await publishThroughAKill(t, place);
  spoilLink(place, LINK_FAULTS);
  link.bytesPerSecond = 40_000;
  await hub.start();
  for (const victim of [hub, gateway, hub, gateway]) {
    const next = (await hub.status()).messages.received + 2000 + 6000 * random();
    await hub.until(({ messages }) => messages.received >= Math.min(next, READINGS));
    await victim.restart();
  }
  link.bytesPerSecond = Infinity;
  // At QoS 1 a subscriber that was connected to the dying hub would be owed duplicates.
  await assertAllArrive(t, place, place.subscribe());
  t.is(link.faults, 3);
});

/** Kills the hub soon after the subscriber has had each of these shares of the readings. */
async function killHubUnder(t, connect, shares) {
  const place = await site(t, 2);
  const { hub, link, random } = place;
  await publishThroughAKill(t, place);
  spoilLink(place, LINK_FAULTS);
  link.bytesPerSecond = 80_000;
  await hub.start();
  const subscriber = await connect(place);
  for (const share of shares) {
    const killAt = READINGS * (share + 0.03 * random());
    await subscriber.until((lines) => lines.length >= killAt);
    await subscriber.beforeKill?.();
    await hub.restart();
  }
  t.true(subscriber.lines.length < READINGS, 'the kills came too late');
  link.bytesPerSecond = Infinity;
  await assertAllArrive(t, place, subscriber);
  t.is(subscriber.lines.length, READINGS + 1);
}

// libmosquitto 2.0.11 has two faults of its own at QoS 2, which this test steers round.
//
// It discards a message if the write of its PUBCOMP fails, so it connects through a relay on which
// no write fails.
//
// It keeps a second copy of a resent PUBLISH, against [MQTT-4.3.3-2], and hands that copy over at
// the next PUBREL with the same packet id. So no such PUBREL may come:
// - The kills are much further apart than the window, so that no exchange spans two of them.
// - Ids come round after 65,535, so the hub is killed only when fewer readings than that remain.
// - A hub that restarts with no exchange unfinished counts ids from 1 again, so each kill
//   follows the loss of one step of an exchange.
test.serial('at QoS 2, mosquitto_sub gets each once though the hub dies under it', async (t) => {
  const connect = async ({ hub, subscribe }) => {
    const relay = await startLingeringRelay(t, hub.ports.mqtt);
    const losses = ['pubrec', 'pubrel', 'pubcomp'];
    return { ...subscribe({ port: relay.port }), beforeKill: () => relay.loseNext(losses.shift()) };
  };
  await killHubUnder(t, connect, [0.4, 0.6, 0.8]);
});

test.serial('at QoS 2, MQTT.js gets each once though the hub dies again and again', async (t) => {
  const connect = async ({ hub }) => {
    const lines = [];
    const session = { clientId: 'collector', clean: false, reconnectPeriod: 200 };
    const client = await mqttClient(t, hub.ports.mqtt, session);
    const catchUp = () => {
      for (const { text } of client.messages.splice(0)) lines.push(text);
      return lines;
    };
    return { lines, until: (condition) => eventually(() => condition(catchUp())) };
  };
  await killHubUnder(t, connect, [0.1, 0.3, 0.5]);
});
