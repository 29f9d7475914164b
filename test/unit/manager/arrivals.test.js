import test from 'ava';
import { completeDefinition } from '../../../src/manager/objects/definitions.ts';
import { DEAD_LETTER_QUEUE, UNROUTED_QUEUE } from '../../../src/manager/queue/names.ts';
import { REASON_CODES } from '../../../src/message/reason.ts';
import { openManager } from '../../support/manager.js';
import { assertBalanced, draft, subscribe, takeAll, takeTexts } from './fixtures.js';

const routes = [{ name: 'r', filter: 'routed', to: ['Q'] }];

function arrive(manager, topic, text, via = ['f'.repeat(16)]) {
  const message = manager.timeline.stamp(draft(topic, text));
  return manager.parts.arrivals.accept({ ...message, origin: { id: 'e'.repeat(32), via } }, {});
}

test('what cannot be put is dead-lettered, and pushed back when that is full too', async (t) => {
  const queues = new Map([
    ['Q', { maxMessages: 1 }],
    [DEAD_LETTER_QUEUE, { maxMessages: 2 }],
  ]);
  const { manager } = await openManager(t, { settings: { routes, queues } });
  t.is(arrive(manager, 'routed', 'fits'), undefined);
  t.is(arrive(manager, 'routed', 'no room'), undefined);
  t.is(arrive(manager, 'bad/#', 'bad topic'), undefined);
  t.is(arrive(manager, 'routed', 'kept by its sender').reason, 'Q_FULL');

  t.is(manager.parts.ledger.totals.received, 3);
  const letters = (await takeAll(manager, DEAD_LETTER_QUEUE)).map(
    ({ headers }) => headers.deadLetter,
  );
  t.like(letters, [
    { reason: REASON_CODES.Q_FULL, queue: 'Q' },
    { reason: REASON_CODES.TOPIC_STRING_ERROR },
  ]);
  assertBalanced(manager);
});

test('U5: a message that has been here before, or has gone too far, is counted as a loop', async (t) => {
  const { manager } = await openManager(t, { settings: { routes } });
  arrive(manager, 'routed', '', [manager.store.epoch, 'f'.repeat(16)]);
  arrive(manager, 'routed', '', Array(16).fill('f'.repeat(16)));
  t.deepEqual(manager.parts.ledger.totals.dropped, { loop: 2 });
  assertBalanced(manager);
});

test('what nothing wants is kept, and replayed in order to whoever comes later', async (t) => {
  const first = await openManager(t);
  for (const topic of ['a/1', 'b/1', 'a/2', 'c/1']) arrive(first.manager, topic, topic);
  await first.manager.close();

  const { manager } = await openManager(t, { directory: first.directory });
  subscribe(manager, 's', { filter: 'a/#' });
  subscribe(manager, 's', { filter: 'b/#' });
  t.like(await manager.parts.arrivals.replay('a/#'), { replayed: 2, remaining: 2 });
  t.like(await manager.parts.arrivals.replay(undefined), { replayed: 1, remaining: 1 });
  t.deepEqual(await takeTexts(manager, 's'), ['a/1', 'a/2', 'b/1']);
  t.deepEqual(await takeTexts(manager, UNROUTED_QUEUE), ['c/1']);
  assertBalanced(manager);
});

test('a replay stops at a full queue, and keeps the rest', async (t) => {
  const { manager } = await openManager(t);
  for (const text of ['1', '2']) arrive(manager, 'routed', text);
  manager.configure({ ...manager.settings, routes, queues: new Map([['Q', { maxMessages: 1 }]]) });
  await manager.store.synced();
  const result = await manager.parts.arrivals.replay(undefined);
  t.like(result, { replayed: 1, remaining: 1, stoppedBy: 'queue Q is full' });
});

test('a replay passes over a message that its queue can never take', async (t) => {
  const { manager } = await openManager(t);
  for (const text of ['1', 'too long', '2']) arrive(manager, 'routed', text);
  const queue = { kind: 'queue', type: 'local', name: 'Q', max_message_size: 5 };
  manager.configure({ ...manager.settings, routes, objects: [completeDefinition(queue)] });
  await manager.store.synced();
  t.like(await manager.parts.arrivals.replay(undefined), {
    replayed: 2,
    remaining: 1,
    refusal: 'the message has 8 bytes, and Q takes 5',
  });
  t.deepEqual(await takeTexts(manager, 'Q'), ['1', '2']);
});
