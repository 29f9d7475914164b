import test from 'ava';
import { startingWith } from '../../../src/store/engine.ts';
import { openDataDirectory } from '../../../src/store/data-directory.ts';
import { openManager } from '../../support/manager.js';
import { SimulatedManager } from '../../support/simulated-manager.js';
import { assertBalanced, draft, subscribe, takeAll, takeTexts } from './fixtures.js';

const settings = { queues: new Map([['Q', {}]]) };
const COMMITS = [
  ['a', 'bb'],
  ['cccccccc', 'ddddddddd'],
  ['e', 'ffff'],
];

for (const [index, place] of ['first', 'middle', 'last'].entries()) {
  test(`a damaged ${place} record is set aside and reported, and the rest is delivered`, async (t) => {
    const { manager: first, directory } = await openManager(t, { settings });
    for (const texts of COMMITS) {
      for (const text of texts) first.producers.put('Q', draft('', text), {});
      await first.store.synced();
    }
    await first.close();
    const engine = await openDataDirectory(directory);
    const [key, record] = (await engine.read(startingWith('m/')))[index];
    record[record.length - 4] ^= 1;
    await engine.write([[key, record]]);
    await engine.close();

    const { manager: second } = await openManager(t, { settings, directory });
    second.producers.put('Q', draft('', 'later'), {});
    t.deepEqual(await takeTexts(second, 'Q'), [...COMMITS.toSpliced(index, 1).flat(), 'later']);
    await second.store.synced();
    await second.close();

    const { manager } = await openManager(t, { settings, directory });
    t.like(manager.parts.queues.find('Q'), { depth: 0, bytes: 0 });
    t.deepEqual(manager.parts.ledger.totals.dropped, { damaged: 2 });
    t.like(manager.parts.alarms.list(), [{ text: '2 messages on Q were lost to damage' }]);
    t.deepEqual(manager.store.get(`damaged/${key}`), record);
    t.is(manager.store.damagedRecords, 1);
    t.deepEqual(await manager.store.keys(startingWith('m/')), []);
    assertBalanced(manager);
  });
}

test('S5: an idle manager writes nothing, with a backlog and a waiting consumer', async (t) => {
  const world = await SimulatedManager.start(settings);
  const { manager, disk } = world;
  subscribe(manager, 'away', { filter: '$SYS/#' });
  subscribe(manager, 'present', { filter: 't' }).subscriber.queue.open({ onReady() {} });
  manager.producers.put('Q', draft('', '', { timeToLiveMs: 10 ** 9 }), {});
  await world.sync();
  const { writes } = disk;
  for (let minute = 0; minute < 30; minute += 1) {
    manager.parts.retainedDelivery.announce('$SYS/uptime', `${minute}`);
    await world.advance(60_000);
  }
  await world.close();
  t.is(disk.writes, writes);
});

test('a failed read ends the walk that waits for it, and every timer', async (t) => {
  const world = await SimulatedManager.start(settings);
  world.manager.producers.put('Q', draft(''), {});
  await world.restart();
  world.manager.producers.publish(draft('counted, and not yet written'), {});
  const walk = t.throwsAsync(takeAll(world.manager, 'Q'), { message: /the read failed/ });
  await world.settle({ stall: 'read' });
  world.engine.pending[0].fail();
  await walk;
  t.is(world.clock.pendingTimers, 0);
});

test('a blocking call that fails in a timer fails the store', async (t) => {
  const world = await SimulatedManager.start(settings);
  world.engine.blockingError = new Error('the card was pulled');
  await world.advance(1000);
  t.is(await world.manager.store.failed, world.engine.blockingError);
  t.is(world.clock.pendingTimers, 0);
});

test('a consumer that throws when woken fails the store, not the process', async (t) => {
  const world = await SimulatedManager.start(settings);
  world.manager.parts.queues.find('Q').open({ onReady: () => JSON.parse('{') });
  world.manager.producers.put('Q', draft(''), {});
  await world.settle();
  t.is((await world.manager.store.failed).name, 'SyntaxError');
});

test('a deleted queue has nothing for a cursor or a fetch that comes late', async (t) => {
  const world = await SimulatedManager.start();
  const { subscriber } = subscribe(world.manager, 's', { filter: 't' });
  world.manager.producers.publish(draft('t'), {});
  await world.sync();
  world.manager.parts.subscribers.delete(subscriber);
  const { queue } = subscriber;
  await world.finish(queue.open().walk(() => t.fail('a message outlived its queue')));
  t.is(
    await world.finish(
      new Promise((done) => queue.readers.fetch({ priority: 4, sequence: 0 }, done)),
    ),
    undefined,
  );
});
