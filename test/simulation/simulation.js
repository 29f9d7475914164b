import { createHash } from 'node:crypto';
import { ReasonError } from '../../src/message/reason.ts';
import { World } from '../support/simulated-broker.js';
import { diceFor } from './dice.js';
import { Faults } from './faults.js';
import { BrokenPromise, checkAlarms, checkFlow, checkHandovers, checkLedger } from './promises.js';
import { buildSite, INBOX } from './site.js';

const STORM_MS = 4000;
const HEALING_MS = 120_000;

/**
 * One run: traffic and faults together, then calm, then the reckoning. Returns what it injected and
 * a hash of every fault, write and byte sent. `onTrace` is given each of those as a line.
 * @throws BrokenPromise
 */
export async function simulate(seed, onTrace = () => {}) {
  const world = new World(seed);
  const dice = diceFor(seed);
  const hash = createHash('sha1');
  const trace = (event) => {
    const line = `${world.now} ${event}`;
    hash.update(line);
    onTrace(line);
  };
  world.network.onWrite = ({ from, to }, bytes) => trace(`${from}>${to} ${bytes.toString('hex')}`);

  const site = buildSite(world, dice);
  const faults = new Faults(world, dice, trace);
  const broken = watchRecoveries(world);
  if (site.asksForDownlink) await world.advance(1500);

  const flows = site.flows.map((flow) => produce(world, dice, flow));
  faults.begin(STORM_MS);
  await world.advance(STORM_MS);
  faults.end();
  await heal(world);
  if (broken.length > 0) throw broken[0];
  await reckon(world, flows);

  const acknowledged = flows.reduce((sum, flow) => sum + flow.acknowledged.length, 0);
  const pushedBack = world.brokers.filter((broker) => broker.wasPushedBack).length;
  const counts = { ...faults.counts, 'gateway pushed back': pushedBack };
  return { acknowledged, faults: counts, hash: hash.digest('hex') };
}

/** Checks the accounts that each recovery finds on the disk, and notes any push-back. */
function watchRecoveries(world) {
  const broken = [];
  for (const broker of world.brokers) {
    broker.onOpen = (manager) => {
      try {
        checkLedger(manager);
      } catch (error) {
        broken.push(error);
      }
    };
    for (let at = 500; at < 2 * STORM_MS; at += 500) {
      world.clock.after(at, () => {
        broker.wasPushedBack ||= broker.runtime && broker.upstream?.state === 'paused';
      });
    }
  }
  return broken;
}

/** Publishes numbered messages in bursts, as a listener would, and records its acknowledgements. */
function produce(world, dice, flow) {
  const { from, topic } = flow;
  const accepted = new Map();
  const acknowledged = [];

  function publish() {
    const number = accepted.size;
    const priority = dice.pick([0, 4, 4, 9]);
    try {
      from.publish(topic, String(number), { priority });
    } catch (error) {
      if (error instanceof ReasonError) return;
      throw error;
    }
    accepted.set(number, priority);
    from.manager.afterSync(() => acknowledged.push(number));
  }

  for (let bursts = topic.startsWith('up') ? 8 : 3; bursts > 0; bursts -= 1) {
    world.clock.after(dice.between(0, STORM_MS - 1), () => {
      for (let left = dice.pick([1, 2, 8]); left > 0 && from.manager; left -= 1) publish();
    });
  }
  return { ...flow, accepted, acknowledged };
}

function isAtRest({ manager }) {
  if (manager === undefined) return false;
  return [...manager.parts.queues].every(
    ({ usage, depth }) => usage !== 'transmission' || depth === 0,
  );
}

async function heal(world) {
  const patience = { withinMs: HEALING_MS, stepMs: 250 };
  try {
    await world.until(() => world.brokers.every(isAtRest), patience);
  } catch (error) {
    if (world.now < HEALING_MS) throw error;
    const stuck = world.brokers.filter((broker) => !isAtRest(broker));
    throw new BrokenPromise('stuck', stuck.map(({ name }) => name).join(', '));
  }
}

async function reckon(world, flows) {
  const inboxes = new Map();
  for (const to of new Set(flows.map((flow) => flow.to))) inboxes.set(to, await to.browse(INBOX));
  const managers = world.brokers.map(({ manager }) => manager);
  for (const flow of flows) checkFlow(flow, inboxes.get(flow.to));
  for (const manager of managers) checkLedger(manager);
  checkHandovers(managers, flows, inboxes);
  for (const manager of managers) checkAlarms(manager);
}
