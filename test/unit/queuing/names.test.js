import test from 'ava';
import { completeDefinition } from '../../../src/manager/objects/definitions.ts';
import { pack, unpack } from '../../../src/message/packing.ts';
import { draft } from '../manager/fixtures.js';
import { alias, DLQ, local, model, refuses, remote, startSite, texts, xmitq } from './fixtures.js';

const OBJECTS = [
  local('Q'),
  local('SHUT', { put: false }),
  xmitq('FAR'),
  xmitq('VIA'),
  xmitq('BARRED', { put: false }),
  model('MODEL'),
  { kind: 'topic', name: 'NEWS', topic: 'news' },
  alias('A', { target: 'Q' }),
  alias('A.A', { target: 'A' }),
  alias('A.NONE', { target: 'NONE' }),
  alias('A.SHUT', { target: 'SHUT' }),
  alias('A.R', { target: 'R' }),
  alias('A.NEWS', { target: 'NEWS', target_type: 'topic' }),
  remote('R', { remote_queue: 'T', remote_manager: 'FAR' }),
  remote('R.VIA', { remote_queue: 'T', remote_manager: 'FAR', transmission_queue: 'VIA' }),
  remote('R.NONE', { remote_queue: 'T', remote_manager: 'FAR', transmission_queue: 'NONE' }),
  remote('R.Q', { remote_queue: 'T', remote_manager: 'FAR', transmission_queue: 'Q' }),
  remote('R.HERE', { remote_queue: 'Q', remote_manager: 'TEST' }),
  remote('R.SELF', { remote_queue: 'R.SELF', remote_manager: 'TEST' }),
  remote('ME', { remote_manager: 'TEST' }),
  remote('THEM', { remote_manager: 'FAR' }),
  remote('PING', { remote_manager: 'PONG' }),
  remote('PONG', { remote_manager: 'PING' }),
];

function address(written) {
  const [queue, queueManager] = written.split('@');
  return { queue, queueManager };
}

for (const [named, lands, destination] of [
  ['Q', 'Q'],
  ['Q@TEST', 'Q'],
  ['A', 'Q'],
  ['Q@ME', 'Q'],
  ['R.HERE', 'Q'],
  ['R', 'FAR', 'T@FAR'],
  ['A.R', 'FAR', 'T@FAR'],
  ['R.VIA', 'VIA', 'T@FAR'],
  ['ANY@FAR', 'FAR', 'ANY@FAR'],
  ['ANY@THEM', 'FAR', 'ANY@FAR'],
]) {
  test(`a put to ${named} lands on ${lands}`, async (t) => {
    const site = await startSite(t, OBJECTS);
    site.put(address(named), 'x');
    const found = (await site.take(lands)).map(({ headers }) => headers.destination);
    t.deepEqual(found, [destination && address(destination)]);
  });
}

for (const [named, reason] of [
  ['NONE', 'UNKNOWN_OBJECT_NAME'],
  ['A.A', 'ALIAS_BASE_Q_TYPE_ERROR'],
  ['A.NONE', 'UNKNOWN_ALIAS_BASE_Q'],
  ['A.SHUT', 'PUT_INHIBITED'],
  ['T@BARRED', 'PUT_INHIBITED'],
  ['MODEL', 'Q_TYPE_ERROR'],
  ['THEM', 'Q_TYPE_ERROR'],
  ['FAR', 'XQH_ERROR'],
  ['R.NONE', 'UNKNOWN_XMIT_Q'],
  ['R.Q', 'XMIT_Q_USAGE_ERROR'],
  ['T@NOWHERE', 'UNKNOWN_REMOTE_Q_MGR'],
  ['T@PING', 'UNKNOWN_REMOTE_Q_MGR'],
  ['R.SELF', 'UNKNOWN_REMOTE_Q_MGR'],
]) {
  test(`a put to ${named} is refused with ${reason}`, async (t) => {
    const site = await startSite(t, OBJECTS);
    refuses(t, reason, () => site.put(address(named), 'x'));
    t.deepEqual(site.manager.parts.ledger.totals.refused, { [reason]: 1 });
  });
}

test('an unknown queue manager is reached by the default transmission queue', async (t) => {
  const site = await startSite(t, [
    ...OBJECTS,
    { kind: 'manager', default_transmission_queue: 'VIA' },
  ]);
  site.put(address('T@NOWHERE'), 'x');
  t.is(site.depth('VIA'), 1);
});

test('only a local queue or its alias can be read', async (t) => {
  const { manager } = await startSite(t, OBJECTS);
  for (const name of ['R', 'R.HERE', 'A.NEWS', 'MODEL']) {
    refuses(t, 'OPTION_NOT_VALID_FOR_TYPE', () => manager.consumers.handles.open(name));
  }
  t.is(manager.consumers.handles.open('A').queue.name, 'Q');
});

test('a reply queue that is a remote definition becomes its target', async (t) => {
  const site = await startSite(t, OBJECTS);
  const replyTo = (queue) =>
    site.put('Q', 'x', { headers: { replyTo: { queue } } }).headers.replyTo;
  t.deepEqual([replyTo('R'), replyTo('Q')], [address('T@FAR'), address('Q@test')]);
});

test('defaults come from the object that was named, and fifo flattens priority', async (t) => {
  const defaults = { default_priority: 7, default_persistence: false };
  const site = await startSite(t, [local('Q'), alias('A', { target: 'Q', ...defaults })]);
  t.like(site.put('A', 'x'), { priority: 7, qos: 0 });
  t.like(site.put('Q', 'x'), { priority: 4, qos: 1 });
  site.define(local('F', { order: 'fifo' }));
  for (const priority of [1, 9]) site.put('F', `p${priority}`, { priority });
  t.deepEqual(texts(await site.take('F')), ['p1', 'p9']);
});

test('subscriptions and routes follow aliases and remote queues', async (t) => {
  const routes = [{ name: 'r', filter: 'news', to: ['R.VIA'] }];
  const site = await startSite(t, OBJECTS);
  site.manager.configure({ ...site.settings, routes });
  site.define({ kind: 'subscription', name: 's', topic_object: 'NEWS', destination: 'A' });
  site.manager.producers.publish(draft('news', 'published'), {});
  site.put('A.NEWS', 'put');
  t.deepEqual(texts(await site.take('Q')), ['published', 'put']);
  t.like((await site.take('VIA'))[1], {
    topic: 'news',
    headers: { destination: address('T@FAR') },
  });
});

test('an arrival for another queue manager goes on, but not back or in a circle', async (t) => {
  const site = await startSite(t, OBJECTS);
  const destination = address('T@FAR');
  site.arrive({ destination }, { text: 'on' });
  site.arrive({ destination }, { text: 'back', from: { replyQueue: 'FAR' } });
  site.arrive({ destination }, { text: 'circle', via: [site.manager.store.epoch] });
  t.deepEqual(texts(await site.take('FAR')), ['on']);
  const letters = await site.take(DLQ);
  t.deepEqual(texts(letters), ['back', 'circle']);
  t.like(letters[0].headers.deadLetter, { reason: 2087, ...destination });
});

test('a message that has made too many hops can be read back as a dead letter', async (t) => {
  const site = await startSite(t, OBJECTS);
  const origin = { id: 'a'.repeat(32), via: Array(16).fill('b'.repeat(16)) };
  const sent = { ...site.put('Q', 'x'), origin, headers: { destination: address('T@FAR') } };
  site.manager.parts.arrivals.accept(unpack(pack([sent]), 0, 'c'.repeat(16))[0], {});
  await site.restart();
  t.deepEqual(texts(await site.take(DLQ)), ['x']);
});

test('a descriptor that could not be read back is refused', async (t) => {
  const site = await startSite(t, [local('Q')]);
  const headers = [{ messageId: Buffer.alloc(3) }, { feedback: -1 }, { groupSequence: NaN }];
  for (const bad of [
    { priority: 10 },
    { priority: 1.5 },
    ...headers.map((one) => ({ headers: one })),
  ]) {
    refuses(t, 'OPTIONS_ERROR', () => site.put('Q', 'x', bad));
    refuses(t, 'OPTIONS_ERROR', () => site.manager.producers.publish(draft('t', 'x', bad), {}));
  }
  refuses(t, 'EXPIRY_ERROR', () => site.put('Q', 'x', { timeToLiveMs: NaN }));
});

test('the file prevails over a command, and dropping a definition keeps its messages', async (t) => {
  const site = await startSite(t, [local('Q', { max_messages: 5 })]);
  const objects = [local('Q', { max_messages: 1 }), local('F')].map(completeDefinition);
  site.manager.configure({ ...site.settings, objects });
  for (const name of ['Q', 'F']) site.put(name, 'x');
  refuses(t, 'Q_FULL', () => site.put('Q', 'x'));
  refuses(t, 'OBJECT_IN_USE', () => site.define(local('Q')));
  refuses(t, 'OBJECT_IN_USE', () => site.manager.parts.objects.delete(objects[1], { purge: true }));

  await site.restart();
  site.put('Q', 'x');
  t.deepEqual([site.depth('Q'), site.depth('F')], [2, 1]);
  refuses(t, 'Q_NOT_EMPTY', () => site.manager.parts.objects.delete(objects[1]));
});

test('a temporary dynamic queue goes at a restart, and a permanent one stays', async (t) => {
  const site = await startSite(t, [model('TEMP'), model('PERM', { dynamic: 'permanent' })]);
  const { dynamicQueues } = site.manager.consumers;
  const names = ['TEMP', 'PERM'].map((from) => dynamicQueues.create(from, 'APP.*').name);
  for (const name of names) site.put(name, 'x');
  refuses(t, 'OBJECT_ALREADY_EXISTS', () => dynamicQueues.create('TEMP', names[1]));
  refuses(t, 'DYNAMIC_Q_NAME_ERROR', () => dynamicQueues.create('TEMP', `${'X'.repeat(33)}*`));
  await site.restart();
  t.deepEqual(
    names.map((name) => site.manager.parts.queues.find(name)?.depth),
    [undefined, 1],
  );
});
