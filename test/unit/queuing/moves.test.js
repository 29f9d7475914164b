import test from 'ava';
import { draft, residentBytes, subscribe } from '../manager/fixtures.js';
import { alias, DLQ, INITIATION, local, refuses, startSite, texts } from './fixtures.js';

const DELAYED = 'SYSTEM.DDELAY.LOCAL.QUEUE';

async function backOut(site, name) {
  const handle = site.manager.consumers.handles.open(name);
  const got = await site.finish(handle.consumer.get());
  got.claim.backOut();
  handle.close();
  await site.settle();
  return got.backoutCount;
}

test('delayed messages come when due and in order, across a crash', async (t) => {
  const site = await startSite(t, [local('Q')]);
  for (const [text, deliveryDelayMs] of [
    ['c', 9000],
    ['a', 2000],
    ['b', 2000],
  ]) {
    site.put('Q', text, { deliveryDelayMs });
  }
  await site.advance(1999);
  t.is(site.depth('Q'), 0);
  await site.crash();
  await site.advance(3000);
  t.deepEqual(texts(await site.take('Q')), ['a', 'b']);
  await site.advance(7000);
  t.like(await site.take('Q'), [{ body: Buffer.from('c'), headers: { delay: undefined } }]);
});

test('a delay is checked when the message is put', async (t) => {
  const site = await startSite(t, [local('Q'), local('FULL', { max_messages: 0 })]);
  const delayed = { deliveryDelayMs: 1000 };
  refuses(t, 'Q_FULL', () => site.put('FULL', 'x', delayed));
  refuses(t, 'EXPIRY_ERROR', () => site.put('Q', 'x', { ...delayed, timeToLiveMs: 500 }));
  refuses(t, 'OPTIONS_ERROR', () => site.put('Q', 'x', { ...delayed, headers: { groupId: 'g' } }));
  refuses(t, 'OPTIONS_ERROR', () => site.put('Q', 'x', { deliveryDelayMs: NaN }));
  refuses(t, 'NOT_AUTHORIZED', () => site.put(DELAYED, 'x'));
});

test('expiry runs during a delay, and a failed release is a dead letter', async (t) => {
  const site = await startSite(t, [local('Q'), local('SHUT')]);
  site.put('Q', 'x', { deliveryDelayMs: 1000, timeToLiveMs: 1500 });
  site.put('SHUT', 'x', { deliveryDelayMs: 1000 });
  site.define(local('SHUT', { put: false }));
  await site.advance(1500);
  t.deepEqual(await site.take('Q'), []);
  t.like(await site.take(DLQ), [{ headers: { deadLetter: { reason: 2051, queue: 'SHUT' } } }]);
});

test('a store that is full of delayed messages still releases them', async (t) => {
  const site = await startSite(t, [local('Q')], { storeLimits: { maxMessages: 2 } });
  subscribe(site.manager, 'app', { filter: 't' });
  site.put('Q', 'x', { deliveryDelayMs: 1000 });
  site.manager.producers.publish(draft('t', 'x', { deliveryDelayMs: 1000 }), {});
  await site.advance(1001);
  t.deepEqual([site.depth('Q'), site.depth('app')], [1, 1]);
});

test('delayed messages wait on disk, not in memory', async (t) => {
  const site = await startSite(t, [local('Q')]);
  for (let n = 0; n < 2000; n += 1) site.put('Q', 'x'.repeat(1000), { deliveryDelayMs: 5000 + n });
  await site.advance(4000);
  t.is(residentBytes(site.manager.parts.queues.find(DELAYED).lanes[0]), 0);
});

test('a backout count survives a restart, and at the threshold the message moves', async (t) => {
  const site = await startSite(t, [
    local('Q', { backout_threshold: 3, backout_queue: 'BAD' }),
    local('BAD'),
  ]);
  site.put('Q', 'poison');
  const counts = [];
  for (let round = 0; round < 3; round += 1) {
    counts.push(await backOut(site, 'Q'));
    await site.restart();
  }
  t.deepEqual([counts, site.depth('Q')], [[0, 1, 2], 0]);
  t.is(await backOut(site, 'BAD'), 0);
});

for (const backout_queue of [undefined, 'NONE', 'SAME']) {
  test(`with backout queue ${backout_queue}, a poison message is dead-lettered`, async (t) => {
    const queue = local('Q', { backout_threshold: 1, backout_queue });
    const site = await startSite(t, [queue, alias('SAME', { target: 'Q' })]);
    site.put('Q', 'poison');
    await backOut(site, 'Q');
    t.like(await site.take(DLQ), [{ headers: { deadLetter: { reason: 2362, queue: 'Q' } } }]);
  });
}

const events = async (site, name) => texts(await site.take(name)).map((one) => JSON.parse(one));

test('depth events take turns, and a full queue has one event', async (t) => {
  const queue = local('Q', { max_messages: 5, depth_high_events: true });
  const site = await startSite(t, [queue, { kind: 'manager', performance_events: true }]);
  for (let n = 0; n < 5; n += 1) site.put('Q', 'x');
  for (let n = 0; n < 2; n += 1) refuses(t, 'Q_FULL', () => site.put('Q', 'x'));
  await site.take('Q');
  const seen = await events(site, 'SYSTEM.ADMIN.PERFM.EVENT');
  t.deepEqual(
    seen.map(({ event, depth }) => `${event} ${depth}`),
    ['Q_DEPTH_HIGH 4', 'Q_FULL 5', 'Q_DEPTH_LOW 1'],
  );
});

test('a refusal is an event only if its kind is turned on', async (t) => {
  const site = await startSite(t, [
    local('Q', { put: false }),
    { kind: 'manager', local_events: true },
  ]);
  for (const name of ['Q', 'NONE']) t.throws(() => site.put(name, 'x'));
  const seen = await events(site, 'SYSTEM.ADMIN.QMGR.EVENT');
  t.deepEqual(
    seen.map(({ code, object }) => [code, object]),
    [[2085, 'NONE']],
  );
});

const PROCESS = { kind: 'process', name: 'P', command: ['work'] };
const triggered = (more) => local('Q', { trigger: true, process: 'P', ...more });

for (const [more, expected] of [
  [{ trigger_type: 'first' }, 1],
  [{ trigger_type: 'every' }, 4],
  [{ trigger_type: 'depth', trigger_depth: 2 }, 1],
  [{ trigger_type: 'depth', trigger_depth: 5 }, 0],
  [{ trigger_priority: 5 }, 0],
  [{ get: false }, 0],
]) {
  test(`four puts with ${JSON.stringify(more)} make ${expected} triggers`, async (t) => {
    const site = await startSite(t, [PROCESS, triggered(more)]);
    site.manager.consumers.handles.open(INITIATION);
    for (let n = 0; n < 4; n += 1) site.put('Q', 'x');
    t.is(site.depth(INITIATION), expected);
  });
}

test('a backlog triggers when a monitor comes, and when its last consumer goes', async (t) => {
  const site = await startSite(t, [PROCESS, triggered({ trigger_data: 'd' })]);
  site.put('Q', 'x');
  t.is(site.depth(INITIATION), 0);
  site.manager.consumers.handles.open(INITIATION);
  t.like(await events(site, INITIATION), [{ queue: 'Q', process: 'P', triggerData: 'd' }]);
  const [first, second] = [1, 2].map(() => site.manager.consumers.handles.open('Q'));
  first.close();
  t.is(site.depth(INITIATION), 0);
  second.close();
  t.is(site.depth(INITIATION), 1);
});

for (const trigger_type of ['first', 'depth', 'every']) {
  test(`a full store takes one ${trigger_type} trigger at a time`, async (t) => {
    const queue = triggered({ trigger_type, trigger_depth: 1 });
    const site = await startSite(t, [PROCESS, queue], { storeLimits: { maxMessages: 1 } });
    site.manager.consumers.handles.open(INITIATION);
    site.put('Q', 'x');
    t.is(site.depth(INITIATION), 1);
    for (let n = 0; n < 3; n += 1) {
      site.define({ ...queue, trigger: false }, queue);
      t.is(site.depth(INITIATION), 1);
    }
    t.is((await site.take(INITIATION)).length, 1);
    t.deepEqual([site.depth(INITIATION), site.depth(DLQ)], [1, 0]);
  });
}

test('a depth trigger stays on until its message is put', async (t) => {
  const queue = triggered({ trigger_type: 'depth', trigger_depth: 1, initiation_queue: 'INIT' });
  const site = await startSite(t, [PROCESS, local('INIT', { put: false }), queue]);
  const isOn = () => site.manager.parts.objects.find('queue', 'Q').trigger;
  site.manager.consumers.handles.open('INIT');
  site.put('Q', 'x');
  t.true(isOn());
  site.define(local('INIT'));
  t.deepEqual([isOn(), site.depth('INIT')], [false, 1]);
});

/** Twenty messages for an `every` queue and one for a `first`, with room for five triggers. */
async function afterBurst(t) {
  const site = await startSite(t, [
    PROCESS,
    local(INITIATION, { max_messages: 5 }),
    triggered({ trigger_type: 'every' }),
    triggered({ name: 'FIRST' }),
  ]);
  site.manager.consumers.handles.open(INITIATION);
  for (let n = 0; n < 20; n += 1) site.put('Q', 'x');
  site.put('FIRST', 'x');
  return site;
}

async function countTriggers(site) {
  const counts = { Q: 0, FIRST: 0 };
  while (site.depth(INITIATION) > 0) {
    for (const { queue } of await events(site, INITIATION)) counts[queue] += 1;
  }
  return counts;
}

test('triggers that overflow their initiation queue come as it empties', async (t) => {
  const site = await afterBurst(t);
  t.deepEqual([site.depth(INITIATION), site.depth(DLQ)], [7, 0]);
  t.deepEqual(await countTriggers(site), { Q: 20, FIRST: 1 });
});

test('triggers that had no room before a restart are made up for', async (t) => {
  const site = await afterBurst(t);
  await site.restart();
  site.manager.consumers.handles.open(INITIATION);
  t.true((await countTriggers(site)).Q >= 20);
});
