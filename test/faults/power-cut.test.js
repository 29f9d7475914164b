import { randomBytes } from 'node:crypto';
import { cpSync, existsSync, readFileSync, rmSync, watch, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import test from 'ava';
import { Card } from '../support/card.js';
import { brokerWithBacklog } from '../support/damage.js';
import { assertAccountsAddUp, BrokerProcess } from '../support/holdfast.js';
import { seed, seededRandom } from '../support/seed.js';
import { buildShim } from '../support/shim.js';
import { readingsIn, Sensors, subscribeAndLeave } from '../support/telemetry.js';
import { Witness } from './power-cut-witness.js';

/** Cuts in mid-flood. Those during start-up come on top. */
const CUTS = Number(process.env.CUTS ?? 12);
const READINGS_PER_FLOOD = 2000;
const MAX_WITNESSES = 50;
/** Syncs that take a while put most cuts between a write and its sync, as on a real card. */
const SYNC_MS = 3;
/** About as long as a start goes on writing. */
const START_MS = 60;

const PICTURES_PER_FLOOD = 20;
const MIGRATION_CUTS = 10;

/** A large body. One in ten is too large for the recovery log. */
function picture(sensor, n) {
  return JSON.stringify({
    sensor,
    n,
    image: randomBytes(n % 10 ? 7000 : 80_000).toString('base64'),
  });
}

function textOf(path) {
  return existsSync(path) ? readFileSync(path, 'latin1') : '';
}

/** A broker on a card of its own. */
class Machine {
  cuts = { inAll: 0, beforeReady: 0, thatLostWrites: 0 };

  constructor(t, card, options) {
    this.card = card;
    this.broker = new BrokerProcess(t, { ...options, data: join(card.path, 'data') });
  }

  async cutPower() {
    const canary = `canary-${(this.cuts.inAll += 1)}`;
    writeFileSync(join(this.card.path, canary), 'never synced');
    await this.broker.kill();
    await this.card.cutPower();
    this.broker.data = join(this.card.path, 'data');
    if (textOf(join(this.card.path, canary)) === '') this.cuts.thatLostWrites += 1;
  }

  /** Timed from its first change to the card or to `file`, as Node's own start writes nothing. */
  async cutWhileStarting(delayMs, file) {
    const store = join(this.broker.data, 'store');
    const watcher = watch(existsSync(store) ? store : this.card.path);
    const starting = this.broker.start().catch((error) => {
      if (!this.broker.child.killed) throw error;
      this.cuts.beforeReady += 1;
    });
    const changed = new Promise((resolve) => {
      watcher.on('change', (_, name) => (file ?? name) === name && resolve());
    });
    await Promise.race([changed, starting]).finally(() => watcher.close());
    await sleep(delayMs);
    await this.cutPower();
    await starting;
  }
}

async function site(t, random) {
  const shim = buildShim(t);
  shim.delaySyncs(SYNC_MS);
  const boot = async (options) => {
    const machine = new Machine(t, await Card.insert(t), { env: shim.env, ...options });
    await machine.cutWhileStarting(START_MS * random());
    await machine.broker.start();
    return machine;
  };
  const hub = await boot({
    name: 'hub',
    listen: ['mqtt', 'channel'],
    config: '[subscribers]\nmax_bytes = "1 GB"',
  });
  const url = `hf://127.0.0.1:${hub.broker.ports.channel}`;
  const gateway = await boot({ config: `[[upstream]]\nurl = "${url}"\nmax_retry_delay = "1s"` });
  const fleets = [1, 2].map((qos) => new Sensors({ count: 5, qos, prefix: `qos${qos}-` }));
  const camera = new Sensors({ count: 1, prefix: 'camera', window: 1, payloadOf: picture });
  return { hub, gateway, fleets, camera };
}

/** One after another, until the broker dies under one of them. */
async function callWitnesses({ broker }, round) {
  const witnesses = [];
  const port = broker.ports.mqtt;
  try {
    while (witnesses.length < MAX_WITNESSES) {
      witnesses.push(new Witness(`${round}-${witnesses.length}`));
      await witnesses.at(-1).observe(port);
    }
  } catch (error) {
    if (!broker.child.killed) throw error;
  }
  return witnesses;
}

/** Resolves to the witnesses of each victim. */
async function cutInMidFlood({ gateway, fleets, camera }, victims, round, random) {
  await gateway.broker.until(({ upstreams }) => upstreams[0].state === 'running');
  let countdown = 1 + Math.floor(READINGS_PER_FLOOD * random());
  const lateMs = 2 * SYNC_MS * random();
  let strike;
  const cut = new Promise((resolve) => (strike = resolve))
    .then(() => sleep(lateMs))
    .then(() => Promise.all(victims.map((victim) => victim.cutPower())));

  const floods = fleets.map((sensors) => {
    const total = sensors.acknowledged + READINGS_PER_FLOOD;
    return sensors.publish(gateway.broker.ports.mqtt, total, () => --countdown === 0 && strike());
  });
  floods.push(camera.publish(gateway.broker.ports.mqtt, camera.acknowledged + PICTURES_PER_FLOOD));
  const witnesses = Promise.all(victims.map((victim) => callWitnesses(victim, round)));
  await Promise.all([cut, witnesses, ...floods]);
  return witnesses;
}

async function assertSound(t, { broker }) {
  const status = await broker.status();
  assertAccountsAddUp(t, status);
  t.deepEqual(status.alarms, []);
  // Witnesses end their sessions with messages still queued.
  t.deepEqual({ ...status.messages.dropped, sessionEnded: 0 }, { sessionEnded: 0 });
}

test('a cut takes the writes that were not synced, and leaves those that were', async (t) => {
  const card = await Card.insert(t);
  writeFileSync(join(card.path, 'log'), 'synced');
  await card.sync();
  writeFileSync(join(card.path, 'log'), ' and appended', { flag: 'a' });
  writeFileSync(join(card.path, 'new'), 'never synced');

  await card.cutPower();
  t.is(textOf(join(card.path, 'log')), 'synced');
  t.is(textOf(join(card.path, 'new')), '');
});

test.serial('a power cut at any point in a migration loses nothing', async (t) => {
  const { broker: old, total } = await brokerWithBacklog(t, { flags: ['--keep-store-format'] });
  const shim = buildShim(t);
  shim.delaySyncs(10 * SYNC_MS);
  const card = await Card.insert(t);
  const formatsFound = new Set();

  for (let cut = 0; cut < MIGRATION_CUTS; cut += 1) {
    rmSync(join(card.path, 'data'), { recursive: true, force: true });
    cpSync(join(old.data, 'store'), join(card.path, 'data/store'), { recursive: true });
    await card.sync();
    const machine = new Machine(t, card, { env: shim.env });
    // The migration begins by making the log, and has four syncs.
    await machine.cutWhileStarting(cut * 7 * SYNC_MS, 'RECOVERY');
    formatsFound.add(/\d/.exec(textOf(join(machine.broker.data, 'store/FORMAT')))[0]);
    await machine.broker.start();
    t.like(await machine.broker.status(), { store: { format: 2 }, messages: { queued: total } });
    await assertSound(t, machine);
    await machine.broker.stop();
    t.is((await machine.broker.command(['store', 'verify'])).code, 0);
  }
  t.deepEqual([...formatsFound].sort(), ['1', '2']);
});

test(`S1: ${CUTS} power cuts lose nothing acknowledged and duplicate nothing`, async (t) => {
  t.timeout(120_000 + CUTS * 10_000);
  t.log(`SEED=${seed}`);
  const random = seededRandom();
  const place = await site(t, random);
  const { hub, gateway, fleets, camera } = place;
  const collect = await subscribeAndLeave(t, hub.broker);

  let testimonies = 0;
  for (let round = 0; round < CUTS; round += 1) {
    const victims = [[gateway], [hub], [hub, gateway]][round % 3];
    const witnesses = await cutInMidFlood(place, victims, round, random);
    for (const [index, victim] of victims.entries()) {
      if (random() < 0.4) await victim.cutWhileStarting(START_MS * random());
      const { ports } = await victim.broker.start();
      await Promise.all(witnesses[index].map((witness) => witness.testify(t, ports.mqtt)));
      await Promise.all(witnesses[index].map((witness) => witness.leave(ports.mqtt)));
      testimonies += witnesses[index].filter(({ told }) => told.message).length;
      await assertSound(t, victim);
    }
  }

  await gateway.broker.drained();
  const readings = readingsIn(await collect());
  for (const sensors of [...fleets, camera]) sensors.assertArrived(t, readings);
  for (const machine of [hub, gateway]) {
    await assertSound(t, machine);
    await machine.broker.kill();
    t.log(`cuts of the ${machine.broker.name}: ${JSON.stringify(machine.cuts)}`);
    t.true(machine.cuts.thatLostWrites > 0, 'no cut lost anything');
  }
  const acknowledged = fleets[0].acknowledged + fleets[1].acknowledged + camera.acknowledged;
  t.log(`${acknowledged} acknowledged, ${readings.length} received, ${testimonies} sessions`);
  t.true(testimonies > 0);
});
