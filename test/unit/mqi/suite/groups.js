import { randomBytes } from 'node:crypto';
import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { eventually } from '../../../support/eventually.js';
import { drain, refused } from '../site.js';

async function* breaksOff() {
  yield 'abcdef';
  throw new Error('the source broke off');
}

export const groups = {
  async 'groups are got in logical order, from the same place after a backout'(t, context) {
    const { connection, queue } = context;
    await queue.put('a1', { group: 'next' });
    await connection.put1('Q', 'loose');
    t.is((await queue.get({ complete: 'group' })).text, 'loose');
    await connection.put1('Q', 'between');
    await queue.put('a2', { group: 'next', segmentBytes: 1 });
    await queue.put('a3', { group: 'last' });

    const inOrder = { logicalOrder: true };
    t.like(await queue.get(inOrder), { text: 'a1', group: { sequence: 1, last: false } });
    t.deepEqual(await drain(queue, { ...inOrder, syncpoint: true, limit: 2 }), ['a2', 'a3']);
    await connection.backout();
    t.deepEqual(await drain(queue, inOrder), ['a2', 'a3', 'between']);
  },

  async 'putting in logical order keeps to its rules'(t, { connection, queue }) {
    const next = { group: 'next', syncpoint: true };
    await queue.put('1', next);
    await connection.commit();
    await refused(t, queue.put(''), 'INCOMPLETE_GROUP');
    await refused(t, queue.put('', { ...next, persistent: false }), 'INCONSISTENT_PERSISTENCE');
    await refused(t, queue.put('', { group: 'next' }), 'INCONSISTENT_UOW');
    await t.throwsAsync(queue.put(breaksOff(), { ...next, segmentBytes: 2 }));
    await refused(t, queue.put('', next), 'INCOMPLETE_MSG');
    await connection.backout();
    await Promise.all([queue.put('2', next), queue.put('3', { ...next, group: 'last' })]);
    await connection.commit();
    t.deepEqual(await drain(queue, { logicalOrder: true, complete: 'group' }), ['1', '2', '3']);

    await queue.put('', { group: 'next' });
    await refused(t, queue.close(), 'INCOMPLETE_GROUP');
  },

  async 'a body over the limit goes in segments, and comes back whole'(t, { site, queue }) {
    const body = randomBytes(4 * 1024 * 1024 + 1);
    const { messageId } = await queue.put(body, { correlationId: 'big', properties: { n: 1 } });
    t.is(site.depth(), 17);
    const message = await queue.get({ match: { correlationId: 'big' } });
    t.true(message.body.equals(body));
    t.like(message, { messageId, properties: { n: 1 }, segment: undefined, group: undefined });
    t.is(site.depth(), 0);
  },

  async 'a stream is removed only once it has been dealt with'(t, { site, queue }) {
    await queue.put(Readable.from(['ab', '', 'cdefg', Buffer.from('hi')]), { segmentBytes: 3 });
    await queue.put('unread', { segmentBytes: 2 });
    await queue.put(Readable.from([]));
    const failing = queue.getStream(async ({ body }) => {
      for await (const piece of body) throw new Error(String(piece));
    });
    await t.throwsAsync(failing, { message: 'abc' });
    await queue.getStream(async ({ body, backoutCount }) => {
      t.deepEqual([String(await buffer(body)), backoutCount, site.depth()], ['abcdefghi', 1, 7]);
    });
    t.true(await queue.getStream(async () => {}));
    t.like(await queue.get(), { text: '', segment: undefined });
    t.false(await queue.getStream(async () => t.fail()));
  },

  async 'an unfinished message is passed over, and can be had in pieces'(t, { queue }) {
    const put = queue.put(breaksOff(), { segmentBytes: 2 });
    await t.throwsAsync(put, { message: 'the source broke off' });
    await queue.put('whole');
    t.deepEqual(await drain(queue), ['whole']);
    t.deepEqual(await drain(queue, { complete: 'segment' }), ['ab', 'cd']);
  },

  async 'a put that is tried again is not mixed with its first try'(t, { site, queue }) {
    const group = { id: 'order', sequence: 1, last: true };
    for (const messageId of [undefined, Buffer.alloc(24, 1)]) {
      for (const segmentBytes of [2, 4]) {
        const options = { group, messageId, segmentBytes };
        await t.throwsAsync(queue.put(breaksOff(), options));
        const leftovers = site.depth();
        await queue.put('ABCDEFGHIJ', options);
        t.deepEqual(await drain(queue), ['ABCDEFGHIJ']);
        t.is((await drain(queue, { complete: 'segment' })).length, leftovers);
      }
    }
  },

  async 'a whole group is got past the first try at one of its members'(t, { queue }) {
    await queue.put('one', { group: { id: 'g', sequence: 1, last: false } });
    const second = { group: { id: 'g', sequence: 2, last: true }, segmentBytes: 2 };
    await t.throwsAsync(queue.put(breaksOff(), second));
    await queue.put('ABCDEF', second);
    t.deepEqual(await drain(queue, { logicalOrder: true, complete: 'group' }), ['one', 'ABCDEF']);
  },

  async 'segments with ids of their own are joined, in any order'(t, { site, queue }) {
    for (const [text, offset] of [
      ['cd', 2],
      ['ab', 0],
      ['ef', 4],
    ]) {
      const segment = { offset, last: offset === 4 };
      const headers = { groupId: 'g', groupSequence: 1, lastInGroup: true, segment };
      site.manager.producers.put('Q', { body: Buffer.from(text), headers }, {});
    }
    t.is((await queue.get({ waitMs: Infinity })).text, 'abcdef');
  },

  async 'all the segments of a poison message move together'(t, { site, connection, queue }) {
    site.define({ name: 'Q', backout_threshold: 1, backout_queue: 'BAD' });
    for (const [max_messages, movedTo] of [
      [4, 'BAD'],
      [3, 'SYSTEM.DEAD.LETTER.QUEUE'],
    ]) {
      site.define({ name: 'BAD', max_messages });
      await queue.put('abcdefgh', { segmentBytes: 2 });
      const failing = queue.getStream(async ({ body }) => {
        for await (const piece of body) if (String(piece) === 'cd') throw new Error('bad header');
      });
      await t.throwsAsync(failing, { message: 'bad header' });
      t.is(await queue.get(), undefined);
      const moved = await connection.open(movedTo, { input: true });
      t.is((await moved.get({ waitMs: 10_000 }))?.text, 'abcdefgh');
      t.is(site.depth(), 0);
    }
  },

  async 'reports on segments can be got, whatever they carry'(t, { connection, queue }) {
    const replies = await connection.open('REPLY', { input: true });
    const body = 'x'.repeat(400);
    for (const [arrival, lengths] of [
      ['no-data', [0, 0]],
      ['data', [100, 100]],
      ['full-data', [400]],
    ]) {
      await queue.put(body, { segmentBytes: 200, replyTo: 'REPLY', report: { arrival } });
      t.deepEqual(
        (await drain(replies)).map(({ length }) => length),
        lengths,
      );
    }
  },

  async 'a group that loses its next member fails one get'(t, { site, connection, queue }) {
    site.define({ name: 'Q', backout_threshold: 1 });
    site.define({ name: 'FULL', max_messages: 0 });
    const inOrder = { logicalOrder: true };
    const ways = [
      () => connection.backout(),
      async () => {
        await connection.put1('FULL', '', { syncpoint: true });
        await refused(t, connection.commit(), 'Q_FULL');
      },
    ];
    for (const backOut of ways) {
      for (const group of ['next', 'next', 'last']) await queue.put(group, { group });
      await queue.put('other');
      await queue.get(inOrder);
      await queue.get({ ...inOrder, syncpoint: true });
      await backOut();
      await refused(t, queue.get({ ...inOrder, waitMs: 10_000 }), 'INCOMPLETE_GROUP');
      t.deepEqual(await drain(queue, inOrder), ['other']);
      t.deepEqual(await drain(queue), ['last']);
    }
  },

  async 'a get that matches waits for the last segment'(t, { connection, queue }) {
    const waiting = queue.get({ match: { correlationId: 'c' }, waitMs: Infinity });
    await connection.put1('Q', 'other', { segmentBytes: 2 });
    await connection.put1('Q', 'abcdefgh', { segmentBytes: 1, correlationId: 'c' });
    t.is((await waiting).text, 'abcdefgh');
  },

  async 'segments cannot be put to a topic'(t, { site, connection }) {
    site.define({ kind: 'topic', type: undefined, name: 'NEWS', topic: 'news' });
    site.define({ name: 'ALIAS', type: 'alias', target: 'NEWS', target_type: 'topic' });
    const put = connection.put1('ALIAS', 'abc', { segmentBytes: 1 });
    await refused(t, put, 'MSG_NOT_ALLOWED_IN_GROUP');
  },

  async 'competing readers each get whole messages'(t, { site, connection, queue }) {
    const texts = [...'abcdefghijkl'].map((letter) => letter.repeat(5));
    const readers = [queue, await connection.open('Q', { input: true })];
    const loops = readers.map((reader) => drain(reader, { waitMs: Infinity, limit: 6 }));
    await Promise.all(texts.map((text) => connection.put1('Q', text, { segmentBytes: 2 })));
    t.deepEqual((await Promise.all(loops)).flat().sort(), texts);
    t.is(site.depth(), 0);
  },

  async 'two long poison messages do not count on the same room'(t, { site, connection, queue }) {
    site.define({ name: 'Q', backout_threshold: 1, backout_queue: 'BAD' });
    site.define({ name: 'BAD', max_messages: 12 });
    const segmentBytes = 256 * 1024;
    for (const letter of 'ab') await queue.put(letter.repeat(8 * segmentBytes), { segmentBytes });
    await drain(queue, { syncpoint: true, limit: 2 });
    await connection.backout();
    await eventually(() => site.depth() === 0);
    t.deepEqual([site.depth('BAD'), site.depth('SYSTEM.DEAD.LETTER.QUEUE')], [8, 8]);
  },

  async 'what a getter commits is no gap in the next group of that id'(t, { connection, queue }) {
    const at = (sequence, last) => ({ group: { id: 'g', sequence, last } });
    await queue.put('a1', at(1, false));
    await queue.put('a2', at(2, true));
    await queue.put('b1', at(1, false));
    await drain(queue, { logicalOrder: true, syncpoint: true, limit: 3 });
    await connection.commit();
    t.is(await queue.get({ logicalOrder: true }), undefined);
    await queue.put('b2', at(2, true));
    t.is((await queue.get({ logicalOrder: true })).text, 'b2');
  },

  async 'leftovers are not joined to the tail of another try'(t, { site, queue }) {
    const options = { group: { id: 'g', sequence: 1, last: true }, segmentBytes: 2 };
    await t.throwsAsync(queue.put(breaksOff(), options));
    const leftovers = site.depth();
    const { messageId } = await queue.put('ABCDEFGH', options);
    for (let count = 0; count < leftovers; count += 1) {
      await queue.get({ complete: 'segment', match: { messageId } });
    }
    t.is(await queue.get(), undefined);
  },

  async 'a get under the cursor waits for segments that are on their way'(t, { site, queue }) {
    let goOn;
    const gate = new Promise((resolve) => (goOn = resolve));
    async function* pausing() {
      yield 'ABCDEF';
      await gate;
      yield 'GH';
    }
    const putting = (await site.connect()).put1('Q', pausing(), { segmentBytes: 2 });
    await queue.browse({ waitMs: Infinity });
    const pieces = [];
    const read = async ({ body }) => {
      for await (const piece of body) if (pieces.push(piece) === 2) goOn();
    };
    await Promise.all([putting, queue.getStream(read, { underCursor: true })]);
    t.is(pieces.join(''), 'ABCDEFGH');
  },
};
