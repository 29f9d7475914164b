import test from 'ava';
import { messageId } from '../../../src/message/message.ts';
import { draft, subscribe } from '../manager/fixtures.js';
import {
  alias,
  allowing,
  ANN,
  COMMANDS,
  DLQ,
  local,
  refuses,
  startSite,
  UPSTREAM,
  xmitq,
} from './fixtures.js';

const OBJECTS = [local('Q'), local('REPLY'), xmitq('FAR')];
const BODY = 'x'.repeat(150);
const asking = (report, replyTo = { queue: 'REPLY' }) => ({ report, replyTo });

const CAUSES = {
  arrival: [259, (site, headers) => site.put('Q', BODY, { headers })],
  delivery: [260, (site, headers) => site.put('Q', BODY, { headers }) && site.take('Q')],
  expiry: [
    258,
    (site, headers) => site.put('Q', BODY, { headers, timeToLiveMs: 10 }) && site.advance(3000),
  ],
  exception: [
    2085,
    (site, headers) => site.arrive({ ...headers, destination: { queue: 'NONE' } }, { text: BODY }),
  ],
};

for (const [kind, [feedback, cause]] of Object.entries(CAUSES)) {
  for (const [amount, bytes] of Object.entries({ 'no-data': 0, data: 100, 'full-data': 150 })) {
    test(`a report of ${kind} with ${amount}`, async (t) => {
      const site = await startSite(t, OBJECTS);
      await cause(site, asking({ [kind]: amount }));
      const reports = await site.take('REPLY');
      t.deepEqual(
        reports.map(({ body }) => body.length),
        [bytes],
      );
      t.like(reports[0].headers, { messageType: 'report', feedback, originalLength: 150 });
    });
  }
}

test('a report is correlated by the message id, unless the ids are passed', async (t) => {
  const site = await startSite(t, OBJECTS);
  const correlationId = Buffer.from('job');
  const passing = { arrival: 'no-data', passMessageId: true, passCorrelationId: true };
  const sent = [{ arrival: 'no-data' }, passing].map((report) => {
    return messageId(site.put('Q', 'x', { headers: { ...asking(report), correlationId } }));
  });
  const [plain, passed] = await site.take('REPLY');
  t.is(plain.headers.correlationId.toString('hex'), sent[0]);
  t.not(messageId(plain), sent[0]);
  t.deepEqual([messageId(passed), passed.headers.correlationId], [sent[1], correlationId]);
});

test('passing through a transmission queue is neither arrival nor delivery', async (t) => {
  const site = await startSite(t, OBJECTS);
  const headers = asking({ arrival: 'data', delivery: 'data' });
  site.put({ queue: 'T', queueManager: 'FAR' }, 'x', { headers });
  await site.take('FAR');
  t.is(site.depth('REPLY'), 0);
});

test('a message that asks to be discarded is reported, and not dead-lettered', async (t) => {
  const site = await startSite(t, [local('Q', { max_messages: 0 }), local('REPLY')]);
  const report = { arrival: 'data', exception: 'data', discard: true };
  for (const topic of ['', 'routed']) {
    site.arrive({ ...asking(report), destination: { queue: 'Q' } }, { topic });
  }
  t.deepEqual(
    (await site.take('REPLY')).map(({ headers }) => headers.feedback),
    [2053, 2053],
  );
  t.deepEqual([site.depth(DLQ), site.manager.parts.ledger.totals.dropped], [0, { discarded: 2 }]);
});

test('a report needs a reply queue, and is dead-lettered if it cannot be put there', async (t) => {
  const site = await startSite(t, OBJECTS);
  const report = { arrival: 'data' };
  refuses(t, 'MISSING_REPLY_TO_Q', () => site.put('Q', 'x', { headers: { report } }));
  site.put('Q', 'x', { headers: asking(report, { queue: 'NONE' }) });
  site.put('Q', 'x', { headers: asking(report, { queue: COMMANDS }) });
  t.deepEqual(
    (await site.take(DLQ)).map(({ headers }) => headers.deadLetter.reason),
    [2085, 2035],
  );
});

test('no report goes where its sender may not put or publish', async (t) => {
  const news = [
    { kind: 'topic', name: 'NEWS', topic: 'news' },
    alias('A', { target: 'NEWS', target_type: 'topic' }),
  ];
  const site = await startSite(t, [...OBJECTS, ...news], { policy: allowing('put Q', 'put A') });
  const report = { exception: 'full-data', expiry: 'full-data' };
  for (const queue of ['REPLY', 'A']) {
    refuses(t, 'NOT_AUTHORIZED', () =>
      site.put('Q', 'x', { by: ANN, headers: asking(report, { queue }) }),
    );
  }
  site.arrive({ ...asking(report), destination: { queue: 'Q' } });
  const [letter] = await site.take(DLQ);
  t.deepEqual([letter.headers.report, site.depth('REPLY')], [undefined, 0]);
});

test('a gateway needs no rule to have reports sent back to itself', async (t) => {
  const site = await startSite(t, [...OBJECTS, xmitq('GW')], { policy: allowing('put Q') });
  const home = { queue: 'REPLY', queueManager: 'gw' };
  site.arrive({ ...asking({ arrival: 'data' }, home), destination: { queue: 'Q' } });
  t.deepEqual([site.depth('Q'), site.depth('GW')], [1, 1]);
});

test('only administrators reach the command queue, and from afar only by its name', async (t) => {
  const administrators = { kind: 'manager', administrators: ['upstream:hub'] };
  const site = await startSite(t, [...OBJECTS, administrators, alias('CMD', { target: COMMANDS })]);
  for (const target of [COMMANDS, 'CMD', { queue: COMMANDS, queueManager: 'FAR' }]) {
    refuses(t, 'NOT_AUTHORIZED', () => site.put(target, 'x', { by: ANN }));
  }
  refuses(t, 'NOT_AUTHORIZED', () => site.manager.consumers.handles.open('CMD', ANN));
  site.arrive({ destination: { queue: COMMANDS } });
  site.arrive({ destination: { queue: 'CMD' } }, { from: UPSTREAM });
  site.arrive({ destination: { queue: COMMANDS } }, { from: UPSTREAM });
  t.deepEqual([site.depth(COMMANDS), site.depth(DLQ)], [1, 2]);
});

test("headers that are the broker's to set are not taken from a client or a peer", async (t) => {
  const site = await startSite(t);
  subscribe(site.manager, 'app', { filter: '#' });
  const deadLetter = { reason: 2053, detail: '', time: 0, queue: 'SECRET' };
  const claimed = { deadLetter, delay: { until: 1 }, subscriptionIds: [0] };
  const destination = { queue: 'SECRET' };
  site.manager.producers.publish(
    draft('t', 'x', { headers: { ...claimed, destination, userId: 'root' } }),
    ANN,
  );
  site.arrive(claimed, { topic: 't', from: ANN });
  const vouched = { deadLetter: { ...deadLetter, putBy: ANN.identity } };
  const found = (await site.take('app')).map(({ headers }) => headers);
  t.deepEqual(found, [{ ...vouched, userId: 'ann' }, vouched]);
});
