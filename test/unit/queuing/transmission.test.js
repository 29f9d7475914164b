import test from 'ava';
import { alias, INITIATION, local, refuses, startSite, texts, xmitq } from './fixtures.js';

const REASON = 'OPTION_NOT_VALID_FOR_TYPE';
const routes = [{ name: 'r', filter: '#', to: ['X'] }];

async function siteWithMessages(t, definitions) {
  const site = await startSite(t, definitions, { routes });
  for (const text of ['0', '1']) {
    site.manager.producers.publish({ topic: 't', body: Buffer.from(text), qos: 1 }, {});
  }
  await site.restart();
  return site;
}

async function isRefused(t, site, call) {
  t.is((await t.throwsAsync(site.finish(call))).reason, REASON);
}

test('a transmission queue can be browsed, but no message on it can be held', async (t) => {
  const site = await siteWithMessages(t, [xmitq('X'), alias('A', { target: 'X' })]);
  for (const name of ['X', 'A']) {
    for (const access of [undefined, 'shared', 'exclusive']) {
      refuses(t, REASON, () => site.manager.consumers.handles.open(name, { access }));
    }
  }
  const { consumer } = site.manager.consumers.handles.open('X', { access: 'browse' });
  await isRefused(t, site, consumer.browse({ lock: true }));
  t.is(String((await site.finish(consumer.browse())).message.body), '0');
  await isRefused(t, site, consumer.underCursor({ claim: true }));
  await isRefused(t, site, consumer.get());
  t.deepEqual(texts(await site.take('X')), ['0', '1']);
});

test('a handle stops getting when its queue becomes a transmission queue, even in mid-search', async (t) => {
  const site = await siteWithMessages(t, [local('X')]);
  const handle = site.manager.consumers.handles.open('X');
  const getting = handle.consumer.get({ logicalOrder: true });
  await site.settle({ stall: 'read' });
  site.define(xmitq('X'));
  await isRefused(t, site, getting);
  t.is(handle.obstacle().reason, REASON);
  t.deepEqual(texts(await site.take('X')), ['0', '1']);
});

test('a channel waits for what was got before the queue became a transmission queue', async (t) => {
  const site = await siteWithMessages(t, [local('X')]);
  const { claim } = await site.finish(site.manager.consumers.handles.open('X').consumer.get());
  site.define(xmitq('X'));
  const sent = [];
  const send = () => {
    for (let message = cursor.peek(); message !== undefined; message = cursor.peek()) {
      sent.push(message);
      cursor.claim().remove('delivered');
    }
  };
  const cursor = site.manager.parts.queues.find('X').lease(send);
  send();
  await site.settle();
  claim.backOut();
  await site.settle();
  t.deepEqual(texts(sent), ['0', '1']);
});

test('a queue that the broker reads cannot become a transmission queue', async (t) => {
  const site = await startSite(t);
  t.throws(() => site.define(xmitq(INITIATION)), { message: /must be normal/ });
});

test('a second sender sees nothing until the first has let go of the queue and its claims', async (t) => {
  const site = await siteWithMessages(t, [xmitq('X')]);
  const queue = site.manager.directory.queue('X');
  const [first, second] = [queue.lease(() => {}), queue.lease(() => {})];
  const nextOf = async (cursor) => {
    cursor.peek();
    await site.settle();
    return cursor.peek()?.body.toString();
  };
  t.is(await nextOf(first), '0');
  const claim = first.claim();
  t.is(await nextOf(second), undefined);
  first.close();
  t.is(await nextOf(second), undefined);
  claim.release();
  t.is(await nextOf(second), '0');
});
