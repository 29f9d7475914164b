import test from 'ava';
import { Watchdog } from '../../../src/host/watchdog.ts';
import { fakeHost } from '../../support/fake-clock.js';

const MINUTE_MS = 60_000;

/** A watchdog over a disk that takes `health.answerMs`, and a manager that keeps the deadline. */
function watched(traits) {
  const host = fakeHost();
  const { clock } = host;
  const health = {
    answerMs: 0,
    expectedDelayMs: 0,
    recovering: false,
    probe: () => new Promise((resolve) => clock.after(health.answerMs, resolve)),
    ...traits,
  };
  const manager = {
    timeoutMs: 3 * MINUTE_MS,
    signs: [],
    gaveUp: false,
    async alive(sign) {
      this.signs.push(sign);
      deadline.cancel();
      deadline = clock.after(sign.withinMs, () => (this.gaveUp = true));
    },
  };
  let deadline = clock.after(manager.timeoutMs, () => (manager.gaveUp = true));
  return { clock, health, manager, watchdog: new Watchdog(manager, health, host) };
}

const SURVIVABLE = {
  'a card that takes two minutes to sync': { answerMs: 2 * MINUTE_MS },
  'a full disk': { probe: () => Promise.reject(new Error('ENOSPC')) },
  'a commit window of ten minutes': { answerMs: 10 * MINUTE_MS, expectedDelayMs: 10 * MINUTE_MS },
};

for (const [what, traits] of Object.entries(SURVIVABLE)) {
  test(`${what} does not get the broker killed`, async (t) => {
    const { clock, manager, watchdog } = watched(traits);
    watchdog.announceReady();
    await clock.advance(60 * MINUTE_MS);
    t.false(manager.gaveUp);
  });
}

test('a long repair is waited for, and is not called ready', async (t) => {
  const { clock, health, manager, watchdog } = watched({ recovering: true });
  await clock.advance(300 * MINUTE_MS);
  t.false(manager.gaveUp);
  t.false(manager.signs.some(({ ready }) => ready));

  health.recovering = false;
  watchdog.announceReady();
  t.deepEqual(manager.signs.at(-1), { ready: true, withinMs: 3 * MINUTE_MS });
});

for (const [when, recovering, minutes] of [
  ['in service', false, 3],
  ['during a repair', true, 60],
]) {
  test(`a disk that sticks ${when} gets it killed after ${minutes} minutes`, async (t) => {
    const { clock, health, manager } = watched({ recovering });
    await clock.advance(MINUTE_MS);
    health.answerMs = Infinity;
    await clock.advance((minutes - 1) * MINUTE_MS);
    t.false(manager.gaveUp);
    await clock.advance(MINUTE_MS);
    t.true(manager.gaveUp);
  });
}
