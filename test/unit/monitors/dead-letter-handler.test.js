import test from 'ava';
import { DeadLetterHandler } from '../../../src/monitors/dead-letter-handler.ts';
import { configFile } from '../config/fixtures.js';
import { alias, allowing, DLQ, local, startSite, texts } from '../queuing/fixtures.js';

const rulesOf = (t, ...rules) =>
  configFile(t).load(rules.map((rule) => `[[dead_letter_rule]]\n${rule}\n`).join(''))
    .deadLetterRules;

async function handling(t, rules, definitions, settings) {
  const site = await startSite(t, definitions, settings);
  const handler = new DeadLetterHandler(
    site.manager,
    site.manager.parts.queues.find(DLQ),
    rulesOf(t, ...rules),
  );
  const send = (queue, headers) =>
    site.arrive({ destination: { queue }, ...headers }, { text: queue });
  return { site, handler, send };
}

const RETRY = 'action = "retry"\nattempts = 3\ninterval = "10s"';

test('a letter is retried at its interval, and after its attempts the next rule applies', async (t) => {
  const rules = [RETRY, 'action = "forward"\nforward_queue = "HELD"'];
  const { site, send } = await handling(t, rules, [local('HELD')]);
  send('LATE');
  send('NEVER');
  await site.advance(5000);
  site.define(local('LATE'));
  await site.advance(5000);
  t.is(site.depth('LATE'), 0);
  await site.advance(5000);
  t.deepEqual([site.depth('LATE'), site.depth('HELD')], [1, 0]);
  await site.advance(10_000);
  t.like(await site.take('HELD'), [{ headers: { deadLetter: { queue: 'NEVER' } } }]);
  t.is(site.depth(DLQ), 0);
});

test('the first rule that matches decides', async (t) => {
  const rules = [
    'queue = "KEEP.*"\naction = "ignore"',
    'reason = ["Q_FULL", 2051]\naction = "forward"\nforward_queue = "HELD"\nkeep_header = false',
    'message_type = "reply"\nuser = "gw"\npersistent = true\naction = "discard"',
    'topic = "#"\naction = "discard"',
  ];
  const { site, send } = await handling(t, rules, [local('HELD'), local('SHUT', { put: false })]);
  for (const queue of ['KEEP.1', 'SHUT', 'GONE']) send(queue, { messageType: 'reply' });
  send('UNMATCHED');
  site.put(DLQ, 'no header');
  await site.advance(3000);
  t.like(await site.take('HELD'), [
    { body: Buffer.from('SHUT'), headers: { deadLetter: undefined } },
  ]);
  t.deepEqual(texts(await site.browse(DLQ)), ['KEEP.1', 'UNMATCHED', 'no header']);
});

test('what no rule can move stays, and is then left alone', async (t) => {
  const rules = [RETRY, 'action = "forward"\nforward_queue = "BACK"'];
  const objects = [local('Q'), alias('BACK', { target: DLQ })];
  const { site, handler, send } = await handling(t, rules, objects, { policy: allowing() });
  for (let n = 0; n < 600; n += 1) send('Q');
  await site.advance(5000);
  t.is(handler.waiting.size, 600);
  await site.advance(30_000);
  t.deepEqual(
    [handler.waiting.size, site.manager.parts.queues.find(DLQ).counts],
    [0, { put: 600 }],
  );
});

test('a letter that an operator takes meanwhile is forgotten', async (t) => {
  const { site, handler, send } = await handling(t, [RETRY]);
  send('NONE');
  await site.advance(3000);
  await site.take(DLQ);
  await site.advance(10_000);
  t.is(handler.waiting.size, 0);
});

for (const [rule, message] of [
  ['action = "forward"', /needs a forward_queue/],
  ['action = "retry"\nforward_queue = "Q"', /does not forward/],
  ['action = "retry"\nreason = "Q_FUL"', /did you mean Q_FULL/],
  ['action = "retry"\ninterval = "1ms"', /at least 1s/],
  ['reason = 2053', /action/],
]) {
  test(`a rule is refused with ${message.source}`, (t) => {
    t.throws(() => rulesOf(t, rule), { message });
  });
}
