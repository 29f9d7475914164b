import test from 'ava';
import { runDeadLetterCommand } from '../../../src/admin/dead-letter-commands.ts';
import { draft, subscribe } from '../manager/fixtures.js';
import { allowing, ANN, COMMANDS, DLQ, local, startSite, texts, UPSTREAM } from './fixtures.js';

const run = (site, action, more) =>
  site.finish(runDeadLetterCommand(site.manager, { command: 'dlq', action, ...more }));
const to = (queue) => ({ destination: { queue } });

test('dead letters are listed by id, reason and destination, up to a limit', async (t) => {
  const site = await startSite(t, [local('SHUT', { put: false })]);
  for (const queue of ['A.1', 'A.2', 'SHUT', '\u001b[2J']) site.arrive(to(queue));
  const listed = async (choice) => (await run(site, 'list', choice)).data;
  const names = async (choice) => (await listed(choice)).letters.map((one) => one.destination);

  t.deepEqual(await names({ destination: 'A.*' }), ['A.1', 'A.2']);
  t.deepEqual(await names({ reason: 2051 }), ['SHUT']);
  const { letters, more, depth } = await listed({ limit: 1 });
  t.deepEqual([letters.length, more, depth], [1, true, 4]);
  t.like(letters[0], { reason: 'UNKNOWN_OBJECT_NAME', putBy: 'gw', preview: 'x' });
  t.deepEqual(await names({ id: letters[0].id.toUpperCase() }), ['A.1']);
  t.false((await run(site, 'list')).text.includes('\u001b'));
});

test('a retry moves what can go now, and says why the rest cannot', async (t) => {
  const site = await startSite(t);
  for (const queue of ['Q', 'Q', 'NONE']) site.arrive(to(queue));
  site.put(DLQ, 'no header');
  site.define(local('Q', { max_messages: 1 }));
  const { data, text } = await run(site, 'retry', { all: true });
  t.like(data, { retried: 1, failed: 3 });
  t.deepEqual(data.reasons, { Q_FULL: 1, UNKNOWN_OBJECT_NAME: 1, OPTIONS_ERROR: 1 });
  t.regex(text, /NONE +test has no queue named NONE/);
  await site.crash();
  t.like(await site.take('Q'), [{ headers: { deadLetter: undefined } }]);
  t.is(site.depth(DLQ), 3);
});

test('nothing is retried or discarded without a choice, and discards are counted', async (t) => {
  const site = await startSite(t);
  for (const queue of ['A', 'B']) site.arrive(to(queue));
  for (const action of ['retry', 'discard'])
    await t.throwsAsync(run(site, action), { message: /--all/ });
  t.deepEqual((await run(site, 'discard', { destination: 'A' })).data, { discarded: 1 });
  t.deepEqual([site.depth(DLQ), site.manager.parts.ledger.totals.dropped], [1, { discarded: 1 }]);
});

test("a retry has its sender's rights, and is never a command", async (t) => {
  const policy = allowing(`put ${DLQ}`, `put ${COMMANDS}`, 'subscribe t');
  const site = await startSite(t, [local('Q')], { policy });
  subscribe(site.manager, 'mqtt:victim', { filter: 't' });
  site.arrive(to('Q'), { text: 'refused' });
  site.arrive(to(COMMANDS), { from: UPSTREAM });
  site.arrive(to('mqtt:victim'), { topic: 'forged' });
  const deadLetter = { reason: 2053, detail: '', time: 0, queue: 'Q' };
  site.put(DLQ, 'claimed', { by: ANN, headers: { deadLetter } });

  t.deepEqual((await run(site, 'retry', { all: true })).data.reasons, { NOT_AUTHORIZED: 4 });
  policy.grants.add('put Q');
  await run(site, 'retry', { all: true });
  t.deepEqual(texts(await site.take('Q')), ['refused', 'claimed']);
  t.deepEqual([site.depth(COMMANDS), site.depth('mqtt:victim')], [0, 0]);
});

test('a publication that met a full queue is retried to that queue alone', async (t) => {
  const policy = allowing('publish t', 'subscribe t', 'receive t');
  const site = await startSite(t, [], {
    policy,
    subscriberLimits: { maxMessages: 1, whenFull: 'refuse-new' },
  });
  subscribe(site.manager, 'mqtt:slow', { filter: 't' });
  site.manager.producers.publish(draft('t', 'first'), {});
  subscribe(site.manager, 'mqtt:quick', { filter: 't' });
  site.arrive(undefined, { topic: 't', text: 'second' });
  await site.take('mqtt:slow');
  await run(site, 'retry', { all: true });
  for (const name of ['mqtt:slow', 'mqtt:quick'])
    t.deepEqual(texts(await site.take(name)), ['second']);
});
