import { BOTH, drain, refused } from '../site.js';

export const objects = {
  async 'a model makes a queue that goes when it is closed'(t, { connection }) {
    const options = { ...BOTH, dynamicName: 'MINE.*' };
    const mine = await connection.open('SYSTEM.DEFAULT.MODEL.QUEUE', options);
    t.regex(mine.name, /^MINE\.\w{16}$/);
    await mine.put('note');
    t.like(await connection.inquire(mine.name), { dynamic: 'temporary', depth: 1 });
    await mine.close();
    await refused(t, connection.put1(mine.name, ''), 'UNKNOWN_OBJECT_NAME');
  },

  async 'a permanent dynamic queue stays until it is deleted'(t, { site, connection, queue }) {
    site.define({ name: 'MODEL', type: 'model', dynamic: 'permanent' });
    const kept = await connection.open('MODEL', BOTH);
    await kept.put('');
    await refused(t, kept.close({ delete: true }), 'Q_NOT_EMPTY');
    t.is(site.depth(kept.name), 1);
    const purged = await connection.open('MODEL', BOTH);
    await purged.put('');
    await purged.close({ delete: 'purge' });
    await refused(t, connection.inquire(purged.name), 'UNKNOWN_OBJECT_NAME');
    await refused(t, queue.close({ delete: true }), 'OPTION_NOT_VALID_FOR_TYPE');
  },

  async 'inquire sees attributes, and set inhibits a queue'(t, { site, connection, queue }) {
    site.define({ name: 'ALIAS', type: 'alias', target: 'Q' });
    t.like(await connection.inquire('ALIAS'), { type: 'alias', target: 'Q' });
    await connection.put1('ALIAS', '');
    t.like(await connection.inquire('Q'), { depth: 1, openInputCount: 1, openOutputCount: 1 });

    const operator = await site.embedded.connect();
    const never = { waitMs: Infinity, match: { correlationId: 'none' } };
    const waiting = refused(t, queue.get(never), 'GET_INHIBITED');
    await operator.set('Q', { putInhibited: true, getInhibited: true, triggerDepth: 5 });
    await waiting;
    await refused(t, queue.put(''), 'PUT_INHIBITED');
    await refused(t, operator.set('ALIAS', { trigger: true }), 'OPTIONS_ERROR');
    await refused(t, operator.set('Q', { maxDepth: 1 }), 'OPTIONS_ERROR');
    await queue.close();
    const expected = { getInhibited: true, triggerDepth: 5, openInputCount: 0, openOutputCount: 0 };
    t.like(await connection.inquire('Q'), expected);
  },

  async 'a subscription gets what is retained, then what is published'(t, { site, connection }) {
    await connection.publish('plant/1', 'kept', { retain: true });
    const all = await connection.subscribe('plant/#');
    const hot = await connection.subscribe('plant/+', { newOnly: true, selector: 'temp > 30' });
    await connection.publish('plant/2', 'cold', { properties: { temp: 1 } });
    await connection.publish('plant/2', 'hot', { properties: { temp: 40 }, syncpoint: true });
    t.is(await hot.get(), undefined);
    await connection.commit();
    t.like(await all.get(), { text: 'kept', topic: 'plant/1', retained: true });
    t.deepEqual([await drain(all), await drain(hot)], [['cold', 'hot'], ['hot']]);
    await refused(t, connection.subscribe('a/#/b'), 'TOPIC_STRING_ERROR');

    await connection.publish('plant/2', 'held');
    await all.get({ syncpoint: true });
    await all.close();
    await connection.backout();
    await connection.disconnect();
    t.deepEqual([...site.manager.parts.subscribers], []);
    t.is(site.manager.parts.backlog.usage.messages, 0);
  },

  async 'a durable subscription outlasts a restart'(t, { site, connection }) {
    const durable = { name: 'audit' };
    await connection.subscribe('a/#', durable);
    await refused(t, connection.subscribe('a/#', durable), 'SUBSCRIPTION_IN_USE');
    await refused(t, connection.subscribe('a/#', { name: 'x:y' }), 'SUB_NAME_ERROR');
    await site.restart();

    const again = await site.connect();
    await again.publish('a/1', 'while away');
    await refused(t, again.subscribe('b/#', durable), 'OPTIONS_ERROR');
    const resumed = await again.subscribe('a/#', durable);
    t.deepEqual(await drain(resumed), ['while away']);
    await resumed.close({ delete: true });
    t.deepEqual([...site.manager.parts.subscribers], []);
  },
};
