import test from 'ava';
import { DEAD_LETTER_QUEUE } from '../../../src/manager/queue/names.ts';
import { ReasonError } from '../../../src/message/reason.ts';
import { FakeClock, fakeHost } from '../../support/fake-clock.js';
import { SimulatedManager } from '../../support/simulated-manager.js';
import { draft, takeAll } from './fixtures.js';

const YEAR_MS = 365 * 24 * 3600 * 1000;
const TODAY = Date.UTC(2026, 5, 1);

/** A manager that has just queued a message with a minute to live. */
async function startAt(wallTime) {
  const host = fakeHost(1, new FakeClock(wallTime));
  const world = await SimulatedManager.start({ queues: new Map([['Q', {}]]) }, { host });
  world.manager.producers.put('Q', draft('', '', { timeToLiveMs: 60_000 }), {});
  await world.sync();
  return world;
}

/** What happens, and how much of the minute is left afterwards. */
const UPSETS = {
  'a step years forward': [(world) => world.clock.step(5 * YEAR_MS), 60_000],
  'a step years back': [(world) => world.clock.step(-5 * YEAR_MS), 60_000],
  'a boot at 1970': [(world) => world.crash({ wallTime: 0 }), 60_000],
  'a boot years ahead': [(world) => world.crash({ wallTime: TODAY + YEAR_MS }), 60_000],
  'an outage that the clock can vouch for': [(world) => world.crash({ downMs: 20_000 }), 40_000],
  'a step while the broker was stopped': [
    async (world) => {
      await world.close();
      await world.clock.advance(20_000);
      world.clock.step(YEAR_MS);
      await world.open();
    },
    40_000,
  ],
};
for (const [what, [upset, leftMs]] of Object.entries(UPSETS)) {
  test(`S6: a message expires on time after ${what}`, async (t) => {
    const world = await startAt(TODAY);
    await upset(world);
    await world.advance(leftMs - 1000);
    t.is(world.manager.parts.queues.find('Q').depth, 1);
    await world.advance(2000);
    t.is(world.manager.parts.queues.find('Q').depth, 0);
  });
}

test('S6: put times are corrected when the clock is set, and stay so after a reboot', async (t) => {
  const world = await startAt(0);
  await world.restart();
  world.clock.step(TODAY);
  await world.advance(5000);
  world.manager.producers.put('Q', draft(''), {});
  await world.sync();
  await world.crash({ wallTime: 0 });
  const messages = await world.finish(takeAll(world.manager, 'Q'));
  t.deepEqual(
    messages.map(({ putTime }) => putTime),
    [TODAY, TODAY + 5000],
  );
});

test('S6: a put time from an earlier boot is left as it is', async (t) => {
  const world = await startAt(7);
  await world.crash({ wallTime: TODAY });
  t.like(await world.finish(takeAll(world.manager, 'Q')), [{ putTime: 7 }]);
});

test('S6: a put time is corrected once, though the message moves to another queue', async (t) => {
  const world = await startAt(0);
  const { queues, arrivals } = world.manager.parts;
  world.clock.step(TODAY);
  await world.advance(1000);
  const queue = queues.find('Q');
  const { claim, message } = await world.finish(
    new Promise((done) => queue.readers.fetch({ priority: 4, sequence: 0 }, done)),
  );
  t.is(message.putTime, TODAY);
  arrivals.deadLetter(claim, message, new ReasonError('MSG_TOO_BIG_FOR_CHANNEL', 'big'), queue);
  t.like(await world.finish(takeAll(world.manager, DEAD_LETTER_QUEUE)), [{ putTime: TODAY }]);
});
