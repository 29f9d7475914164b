import test from 'ava';
import { seed as firstSeed } from '../support/seed.js';
import { BUGS } from './planted-bugs.js';
import { BrokenPromise } from './promises.js';
import { simulate } from './simulation.js';

const SEEDS = Number(process.env.SEEDS ?? 200);
const SEEDS_TO_CATCH_A_BUG = 500;
const SEEDS_TO_SEE_ALL = 100;

const EXERCISED = [
  'arrived: reading',
  'arrived: command',
  'arrived: put by a second channel',
  'arrived: put to a gateway',
  'arrived: put to a namesake',
  'arrived: with a time to live',
  'expired at its source',
  'expired on the way',
  'expired in an inbox',
  'evicted at its source',
  'evicted on the way',
  'evicted by drop-oldest',
  'evicted by drop-lowest-priority',
  'evicted from a defined transmission queue',
  'refused at a limit',
  'gateway pushed back',
  'shared bodies',
  'value files',
  'torn block of the log',
  'reordered block of the log',
  'torn block of a value file',
];

test.serial(`${SEEDS} seeds lose, duplicate, reorder and miscount nothing`, async (t) => {
  t.log(`SEED=${firstSeed}`);
  for (let seed = firstSeed; seed < firstSeed + SEEDS; seed += 1) {
    await t.notThrowsAsync(simulate(seed), `seed ${seed}`);
    t.timeout(60_000);
  }
});

test.serial('the seeds exercise transmission queues, expiry, limits and torn writes', async (t) => {
  const unseen = new Set(EXERCISED);
  for (let seed = 1; seed <= SEEDS_TO_SEE_ALL && unseen.size > 0; seed += 1) {
    const { counts } = await simulate(seed);
    for (const what of unseen) if (counts[what] > 0) unseen.delete(what);
  }
  t.deepEqual([...unseen], []);
});

test.serial('a seed reproduces its run exactly, and another makes another', async (t) => {
  const hashes = new Set();
  for (let seed = 1; seed <= 10; seed += 1) {
    const run = await simulate(seed);
    t.deepEqual(await simulate(seed), run);
    hashes.add(run.hash);
  }
  t.is(hashes.size, 10);
});

/** Replaces methods with what `corrupt` makes of each, and expects the simulation to notice. */
const catches = test.macro(async (t, kind, ...patches) => {
  while (patches.length > 0) {
    const [{ prototype }, method, corrupt] = patches.splice(0, 3);
    const original = prototype[method];
    t.is(typeof original, 'function');
    prototype[method] = corrupt(original);
    t.teardown(() => (prototype[method] = original));
  }

  for (let seed = 1; seed <= SEEDS_TO_CATCH_A_BUG; seed += 1) {
    const error = await simulate(seed).catch((thrown) => thrown);
    t.timeout(60_000);
    if (!(error instanceof BrokenPromise) || error.kind !== kind) continue;
    t.log(`seed ${seed}: ${error.message}`);
    return;
  }
  t.fail(`no seed found a message ${kind}`);
});

for (const [title, ...bug] of BUGS) test.serial(`it catches ${title}`, catches, ...bug);
