import test from 'ava';
import { messageId } from '../../../src/message/message.ts';
import { startingWith } from '../../../src/store/engine.ts';
import { seeded, seededRandom } from '../../support/seed.js';
import { draft } from '../manager/fixtures.js';
import { alias, local, refuses, startSite } from './fixtures.js';

async function withConsumer(t, more) {
  const site = await startSite(t, [local('Q', more)]);
  const open = () => site.manager.consumers.handles.open('Q').consumer;
  const text = async (promise) => (await site.finish(promise))?.message.body.toString();
  return { site, open, text, consumer: open() };
}

test('gets by id agree with a plain list, and leave nothing on disk', async (t) => {
  const random = seededRandom(seeded(t).seed);
  const below = (limit) => Math.floor(random() * limit);
  const feed = { kind: 'subscription', name: 's', topic: 't', destination: 'Q' };
  const site = await startSite(t, [local('Q'), feed]);
  const correlation = () => Buffer.from(`job ${below(5)}`.repeat(1 + 9 * below(2)));
  let { consumer } = site.manager.consumers.handles.open('Q');
  let list = [];

  for (let step = 0; step < 500; step += 1) {
    const dice = below(20);
    if (dice < 10) {
      const headers = below(3) === 0 ? undefined : { correlationId: correlation() };
      const more = { priority: below(3), headers };
      const message =
        dice < 2
          ? site.manager.producers.publish(draft('t', 'x', more), {}).message
          : site.put('Q', 'x', more);
      list = [...list, { id: messageId(message), ...more, backouts: 0 }];
      list.sort((a, b) => b.priority - a.priority);
    } else if (dice < 19) {
      const id = dice < 14 ? list[below(list.length)]?.id : undefined;
      const correlationId = dice > 12 ? correlation() : undefined;
      const expected = list.find((one) => {
        return (
          (id ?? one.id) === one.id &&
          (!correlationId || one.headers?.correlationId.equals(correlationId))
        );
      });
      await site.sync();
      const match = { messageId: id && Buffer.from(id, 'hex'), correlationId };
      const got = await site.finish(consumer.get({ match }));
      t.deepEqual(
        [got && messageId(got.message), got?.backoutCount],
        [expected?.id, expected?.backouts],
      );
      if (got === undefined) continue;
      if (below(3) === 0) {
        got.claim.backOut();
        expected.backouts += 1;
      } else {
        got.claim.remove('delivered');
        list = list.filter((one) => one !== expected);
      }
    } else {
      await site.sync();
      await site.crash();
      ({ consumer } = site.manager.consumers.handles.open('Q'));
    }
  }

  t.is((await site.take('Q')).length, list.length);
  await site.sync();
  const records = startingWith(`m/${site.manager.parts.queues.find('Q').id}/`);
  t.deepEqual(await site.finish(site.manager.store.keys(records)), []);
});

test('a waiting get rests until its own message comes, or its time is up', async (t) => {
  const { site, consumer, open, text } = await withConsumer(t);
  const correlationId = Buffer.from('mine');
  site.put('Q', 'other');
  const waiting = consumer.get({ match: { correlationId }, waitMs: Infinity });
  const timed = open().get({ match: { groupId: 'none' }, waitMs: 5000 });
  await site.advance(5000);
  t.is(await text(timed), undefined);
  site.put('Q', 'mine', { headers: { correlationId } });
  t.is(await text(waiting), 'mine');
});

test('a wait ends when gets are inhibited, or its alias is changed', async (t) => {
  const site = await startSite(t, [local('Q'), local('OTHER'), alias('A', { target: 'OTHER' })]);
  const waits = ['Q', 'A'].map((name) => {
    return site.manager.consumers.handles
      .open(name)
      .consumer.get({ waitMs: Infinity })
      .catch(({ reason }) => reason);
  });
  await site.settle();
  site.define(local('Q', { get: false }), alias('A', { target: 'Q' }));
  t.deepEqual(await site.finish(Promise.all(waits)), ['GET_INHIBITED', 'OBJECT_CHANGED']);
});

test('a browser sees what lands behind it only by starting again', async (t) => {
  const { site, consumer, text } = await withConsumer(t);
  for (const body of ['a', 'b']) site.put('Q', body);
  t.is(await text(consumer.browse()), 'a');
  site.put('Q', 'urgent', { priority: 9 });
  await site.sync();
  t.is(await text(consumer.browse()), 'b');
  t.is(await text(consumer.browse()), undefined);
  t.is(await text(consumer.browse({ first: true })), 'urgent');
  t.is(await text(consumer.underCursor({ claim: true })), 'urgent');
});

test('a locked message is hidden until its browser moves on', async (t) => {
  const { site, consumer, open, text } = await withConsumer(t);
  site.put('Q', 'a');
  t.is(await text(consumer.browse({ lock: true })), 'a');
  t.is(await text(open().get()), undefined);
  t.is(await text(consumer.browse({ lock: true })), undefined);
  t.is(await text(open().get()), 'a');
});

test('a handle that is closed during a browse keeps no lock', async (t) => {
  const { site, consumer, text } = await withConsumer(t);
  const correlationId = Buffer.from('job');
  site.put('Q', 'a', { headers: { correlationId } });
  await site.sync();
  const handle = site.manager.consumers.handles.open('Q');
  const browsing = handle.consumer.browse({ lock: true, match: { correlationId } });
  handle.close();
  await site.finish(browsing);
  t.is(await text(consumer.get()), 'a');
});

const item = (groupId, groupSequence, more) => ({ headers: { groupId, groupSequence, ...more } });
const LAST = { lastInGroup: true };

test('logical order gives a group together, and never enters one without its start', async (t) => {
  const { site, consumer, text } = await withConsumer(t);
  site.put('Q', 'headless', item('h', 2, LAST));
  site.put('Q', 'g2', item('g', 2, LAST));
  site.put('Q', 'g1', item('g', 1));
  site.put('Q', 'plain');
  const got = [];
  for (let n = 0; n < 4; n += 1) got.push(await text(consumer.get({ logicalOrder: true })));
  t.deepEqual(got, ['g1', 'g2', 'plain', undefined]);
});

test('a group is whole only when its first message has come too', async (t) => {
  const { site, consumer, text } = await withConsumer(t);
  site.put('Q', 'g2', item('g', 2));
  site.put('Q', 'g3', item('g', 3, LAST));
  t.is(await text(consumer.get({ whole: 'group' })), undefined);
  site.put('Q', 'g1', item('g', 1));
  t.is(await text(consumer.get({ whole: 'group', logicalOrder: true })), 'g1');
});

test('a message in segments waits for its last, even in the middle of a group', async (t) => {
  const { site, consumer, text } = await withConsumer(t);
  const next = () => text(consumer.get({ whole: 'message', logicalOrder: true }));
  site.put('Q', 'g1', item('g', 1));
  site.put('Q', 'ab', item('g', 2, { ...LAST, segment: { offset: 0, last: false } }));
  t.deepEqual([await next(), await next()], ['g1', undefined]);
  site.put('Q', 'cd', item('g', 2, { ...LAST, segment: { offset: 2, last: true } }));
  t.deepEqual([await next(), await next()], ['ab', 'cd']);
});

test('exclusive input shuts out consumers, but not browsers', async (t) => {
  const { manager } = await startSite(t, [local('Q'), local('SOLE', { shareable: false })]);
  const shared = manager.consumers.handles.open('Q');
  refuses(t, 'OBJECT_IN_USE', () => manager.consumers.handles.open('Q', { access: 'exclusive' }));
  shared.close();
  manager.consumers.handles.open('Q', { access: 'exclusive' });
  manager.consumers.handles.open('Q', { access: 'browse' });
  manager.consumers.handles.open('SOLE', { access: 'shared' });
  for (const name of ['Q', 'SOLE'])
    refuses(t, 'OBJECT_IN_USE', () => manager.consumers.handles.open(name));
});

test('a group is given up at a member that has expired', async (t) => {
  const { site, consumer, text } = await withConsumer(t);
  const next = () => text(consumer.get({ logicalOrder: true }));
  site.put('Q', 'g1', item('g', 1));
  site.put('Q', 'g2', item('g', 2));
  site.put('Q', 'g3', { ...item('g', 3, LAST), timeToLiveMs: 1000 });
  site.put('Q', 'plain');
  t.is(await next(), 'g1');
  await site.advance(2000);
  await site.browse('Q');
  t.is(await next(), 'g2');
  t.like(await t.throwsAsync(next()), { reason: 'INCOMPLETE_GROUP' });
  t.is(await next(), 'plain');
});

test('a consumer passes over an unfinished message once, until it is finished', async (t) => {
  const { site, consumer, text } = await withConsumer(t);
  const next = () => text(consumer.get({ whole: 'message' }));
  const putSegment = (offset, last) => {
    site.put('Q', 's', item('g', 1, { ...LAST, segment: { offset, last } }));
  };
  for (let offset = 0; offset < 50; offset += 1) putSegment(offset, false);
  for (const body of ['a', 'b', 'c']) site.put('Q', body);
  t.is(await next(), 'a');

  const { search } = consumer;
  const under = search.under.bind(search);
  let passed = 0;
  search.under = (...given) => {
    passed += 1;
    return under(...given);
  };
  t.deepEqual([await next(), passed], ['b', 1]);

  putSegment(50, true);
  site.put('Q', 'urgent', { priority: 9 });
  await site.sync();
  t.deepEqual([await next(), await next(), await next()], ['urgent', 's', 'c']);
});
