import test from 'ava';
import { MAX_HELD } from '../../src/channels/foreign/refusals/held-messages.ts';
import { nextState } from '../../src/channels/foreign/refusals/message-states.ts';
import { seededRandom } from '../support/seed.js';
import { UPLINK } from '../unit/channels/fixtures.js';
import {
  bodyOf,
  distinct,
  forwardingTo,
  publishNumbers,
  SEEDS,
} from '../unit/channels/foreign-fixtures.js';

const MINUTE = 60_000;
const QUOTA_EXCEEDED = 0x97;
const SERVER_BUSY = { condition: 'com.microsoft:server-busy' };

/** Returns a function that says whether one more message may be admitted in this second. */
function rateLimit(clock, perSecond) {
  let second;
  let admitted = 0;
  return () => {
    const now = Math.floor(clock.monotonic() / 1000);
    if (now !== second) [second, admitted] = [now, 0];
    return ++admitted <= perSecond;
  };
}

/** Has `peer` give `answer` on the topic `up/stray`, and returns the bodies that it so answers. */
function refuseStray(peer, answer) {
  const refused = [];
  peer.judge = (message) => {
    if (message.subject !== 'up/stray') return 'accept';
    refused.push(bodyOf(message));
    return answer;
  };
  return refused;
}

test('without a canary, no run of denials and hang-ups condemns a message', (t) => {
  const reached = new Set(['clear']);
  for (const state of reached) {
    for (const failure of ['denied', 'hung-up']) reached.add(nextState(state, failure, false));
  }
  t.deepEqual([...reached], ['clear', 'denied', 'suspect', 'failed-once', 'failed-twice']);
});

for (const [how, answer] of [
  ['released', 'release'],
  ['over its limit', { condition: 'amqp:resource-limit-exceeded' }],
]) {
  test(`L9: a topic that is ${how} slows no other, and is named`, async (t) => {
    const { world, gateway, peer, drained, deadLetters } = await forwardingTo('amqp');
    const refused = refuseStray(peer, answer);
    const stray = [];
    let slowestMs = 0;
    for (let n = 0; n < 70; n += 1) {
      stray.push(`stray ${n}`);
      gateway.publish('up/stray', stray.at(-1));
      gateway.publish('up/good', 'good');
      const tookMs = await world.until(() => peer.accepted.length > n, { stepMs: 5 });
      slowestMs = Math.max(slowestMs, tookMs);
      await world.advance(1000);
      t.is(gateway.upstream.state, 'running');
      t.regex(gateway.upstream.lastError, /for topic up\/stray$/);
    }
    t.log(`the slowest good reading took ${slowestMs} ms; ${refused.length} were refused`);
    t.true(slowestMs <= 100);
    t.true(refused.length < 70);

    peer.judge = () => 'accept';
    await drained();
    t.deepEqual([peer.bodies.slice(70), await deadLetters()], [stray, []]);
    t.is(gateway.upstream.lastError, undefined);
    t.is(world.network.dials.length, 1);
  });
}

test('L9: a released backlog too long to be held costs little, and keeps its order', async (t) => {
  const { world, gateway, peer, drained } = await forwardingTo('amqp');
  const refused = refuseStray(peer, 'release');
  const stray = publishNumbers(gateway, MAX_HELD + 500, { topic: 'up/stray' });
  gateway.publish('up/good', 'good');
  await world.until(() => peer.accepted.length === 1, { withinMs: 2000 });
  await world.advance(10 * MINUTE);
  t.true(refused.length < 1000);
  peer.judge = () => 'accept';
  await drained(2 * MINUTE);
  t.deepEqual(peer.bodies, ['good', ...stray]);
});

test('messages that are always released do not block the rest of their topic', async (t) => {
  const { world, gateway, peer } = await forwardingTo('amqp', {
    script: { judge: (sent) => (bodyOf(sent) === 'stuck' ? 'release' : 'accept') },
  });
  for (let n = 0; n < 20; n += 1) gateway.publish('up/reading', 'stuck');
  await world.advance(100);
  const good = publishNumbers(gateway, 50);
  await world.until(() => gateway.depth(UPLINK) === 20, { withinMs: 5 * MINUTE });
  t.deepEqual(peer.bodies, good);
});

for (const [answer, topics] of [
  [SERVER_BUSY, 1],
  [SERVER_BUSY, 5],
  [SERVER_BUSY, 1025],
  [{ condition: 'example:never-heard-of' }, 1],
]) {
  test(`L10: ${answer.condition} slows ${topics} topics, and costs no message`, async (t) => {
    const { world, gateway, peer, drained, deadLetters } = await forwardingTo('amqp', {
      upstream: { amqp: { target: 'READINGS' } },
    });
    const admits = rateLimit(world.clock, 100);
    let sendings = 0;
    peer.judge = () => {
      sendings += 1;
      return admits() ? 'accept' : answer;
    };
    const sent = Array.from({ length: 1025 }, (_, n) => String(n));
    for (const body of sent) gateway.publish(`up/${body % topics}`, body);
    const tookMs = await drained(20_000);
    t.log(`${sendings} sendings in ${tookMs} ms`);
    t.deepEqual([peer.bodies.toSorted(), await deadLetters()], [sent.toSorted(), []]);
    t.true(sendings < 2 * sent.length);
    t.is(world.network.dials.length, 1);
  });
}

for (const [when, later] of [
  ['nothing follows', 0],
  ['more follow', 400],
]) {
  test(`a slowed topic recovers in order if its oldest expire and ${when}`, async (t) => {
    const { world, gateway, peer, drained } = await forwardingTo('mqtt', {
      script: { judge: () => QUOTA_EXCEEDED },
    });
    publishNumbers(gateway, 300, { from: 1000, timeToLiveMs: 20_000 });
    await world.advance(200);
    const lasting = publishNumbers(gateway, 5);
    await world.advance(19_900);
    peer.judge = () => 0;
    for (let n = 0; n < later; n += 1) {
      lasting.push(...publishNumbers(gateway, 1, { from: lasting.length }));
      await world.advance(100);
    }
    await drained();
    t.deepEqual(peer.bodies, lasting);
  });
}

test('a denial is shown for as long as its messages wait, through new connections', async (t) => {
  const { world, gateway, peer, drained } = await forwardingTo('amqp');
  refuseStray(peer, { condition: 'amqp:unauthorized-access' });
  publishNumbers(gateway, 3, { topic: 'up/stray' });
  const shown = [];
  for (let seconds = 0; seconds < 120; seconds += 1) {
    await world.advance(1000);
    const { state, lastError } = gateway.upstream;
    if (state === 'running') shown.push(lastError);
  }
  t.true(shown.length > 100);
  for (const lastError of shown) t.regex(lastError, /for topic up\/stray$/);
  gateway.publish('up/good', 'good');
  await drained();
  t.is(gateway.upstream.lastError, undefined);
});

test('a refusal is no longer shown once its messages have expired', async (t) => {
  const { world, gateway, peer } = await forwardingTo('amqp');
  refuseStray(peer, 'release');
  publishNumbers(gateway, 5, { topic: 'up/stray', timeToLiveMs: 9000 });
  await world.advance(5000);
  t.regex(gateway.upstream.lastError, /for topic up\/stray$/);
  await world.advance(MINUTE);
  t.like(gateway.upstream, { state: 'running', queued: 0, lastError: undefined });
});

test('a full queue drops the oldest messages of a slowed topic', async (t) => {
  const { world, gateway, peer, drained } = await forwardingTo('mqtt', {
    script: { judge: () => QUOTA_EXCEEDED },
    storeLimits: { maxMessages: 200, whenFull: 'drop-oldest' },
  });
  const sent = [];
  while (sent.length < 1000) {
    sent.push(...publishNumbers(gateway, 10, { from: sent.length }));
    await world.advance(500);
  }
  t.is(gateway.depth(UPLINK), 200);
  peer.judge = () => 0;
  await drained();
  t.deepEqual(peer.bodies, sent.slice(-200));
});

test('a message that is refused once is overtaken only by those in flight', async (t) => {
  const { gateway, peer, drained } = await forwardingTo('mqtt', {
    script: { terms: { receiveMaximum: 20 } },
  });
  let sendings = 0;
  peer.judge = () => (++sendings === 101 ? QUOTA_EXCEEDED : 0);
  publishNumbers(gateway, 2000);
  await drained();
  t.true(peer.bodies.indexOf('100') < 120);
});

test('refused and urgent messages go ahead of a backlog too long to be held', async (t) => {
  const { world, gateway, peer, drained } = await forwardingTo('mqtt', {
    script: { judge: () => QUOTA_EXCEEDED },
  });
  const backlog = publishNumbers(gateway, MAX_HELD + 2000);
  await world.advance(MINUTE);
  gateway.publish('up/reading', 'alarm', { priority: 9 });
  await world.advance(100);
  peer.judge = () => 0;
  await drained();
  t.is(peer.bodies.indexOf('alarm'), 0);
  t.deepEqual(peer.bodies.slice(1), backlog);
});

test('a topic gets through from behind many that are always busy', async (t) => {
  const { world, gateway, peer } = await forwardingTo('mqtt', {
    script: { judge: ({ topic }) => (topic === 'up/good' ? 0 : QUOTA_EXCEEDED) },
  });
  await world.advance(1000);
  for (let n = 0; n < 500; n += 1) {
    gateway.publish(`up/${n % 50}`, 'refused');
    await world.advance(100);
  }
  gateway.publish('up/good', 'good');
  await world.until(() => peer.accepted.length > 0, { withinMs: MINUTE });
  t.deepEqual(peer.bodies, ['good']);
});

test('many topics that are always released share small rounds', async (t) => {
  const { world, gateway, peer } = await forwardingTo('amqp', {
    upstream: { amqp: { target: 'READINGS' } },
  });
  let sendings = 0;
  peer.judge = () => {
    sendings += 1;
    return 'release';
  };
  for (let n = 0; n < 400; n += 1) gateway.publish(`up/${n % 20}`, 'unroutable');
  await world.advance(10 * MINUTE);
  t.log(`${sendings} sendings`);
  t.true(sendings < 2500);
});

const ANSWERS = {
  mqtt: { good: 0, denied: 0x87, invalid: 0x99, busy: 0x97, unroutable: 0x83 },
  amqp: {
    good: 'accept',
    denied: { condition: 'amqp:unauthorized-access' },
    invalid: { condition: 'amqp:decode-error' },
    busy: SERVER_BUSY,
    unroutable: 'release',
  },
};
const KINDS = ['good', 'good', 'good', 'good', 'denied', 'invalid', 'unroutable'];
const kindOf = (body) => body.split(' ')[0];

// In seed 190, a hang-up takes the last credit of a slowed topic before its first round.
for (const seed of new Set([...SEEDS, 190])) {
  test(`amid lapsed logins, throttling and bad topics, the good arrive: seed ${seed}`, async (t) => {
    const random = seededRandom(seed);
    const upTo = (limit) => Math.floor(random() * limit);
    const scheme = seed % 2 === 0 ? 'mqtt' : 'amqp';
    const { world, gateway, peer, deadLetters } = await forwardingTo(scheme, {
      script: { hangsUpAfterRefusing: random() < 0.3 },
      upstream: { maxRetryDelayMs: 1000 },
      seed,
    });
    const answers = ANSWERS[scheme];
    const admits = rateLimit(world.clock, 2 + upTo(20));
    let lapsedUntil = 0;
    peer.judge = (message) => {
      if (world.now < lapsedUntil) return answers.denied;
      return admits() ? answers[kindOf(bodyOf(message))] : answers.busy;
    };
    const sent = [];
    const publish = (kind) => {
      sent.push(`${kind} ${sent.length}`);
      gateway.publish(`up/${kind}/${upTo(3)}`, sent.at(-1), { priority: upTo(3) });
    };
    const sentAs = (...kinds) => sent.filter((body) => kinds.includes(kindOf(body))).sort();

    // A second lapse, just after a canary, cannot be told from a forbidden message.
    const lapseStep = upTo(40);
    for (let step = 0; step < 40; step += 1) {
      if (step === lapseStep) lapsedUntil = world.now + upTo(30_000);
      publish(KINDS[upTo(KINDS.length)]);
      if (random() < 0.2) await world.advance(upTo(3000));
      if (random() < 0.05) peer.hangUp();
    }
    const isSettled = () => gateway.depth(UPLINK) === sentAs('unroutable').length;
    for (let step = 0; !isSettled() && step < 100; step += 1) {
      publish('good');
      await world.advance(3000);
    }
    await world.until(isSettled);

    const dead = (await deadLetters()).map(({ body }) => body.toString());
    t.deepEqual(distinct(peer.bodies).sort(), sentAs('good'));
    t.deepEqual(dead.sort(), sentAs('denied', 'invalid'));
  });
}
