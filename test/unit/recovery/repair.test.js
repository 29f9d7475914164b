import { cpSync, readdirSync, renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { systemHost } from '../../../src/host/host.ts';
import { Manager } from '../../../src/manager/manager.ts';
import { DEFAULT_MANAGER_SETTINGS } from '../../../src/manager/settings.ts';
import { repair, verify } from '../../../src/recovery/repair.ts';
import { StoreOpener } from '../../../src/recovery/store-opener.ts';
import { exclusively, openDataDirectory } from '../../../src/store/data-directory.ts';
import { HARMS, storeFiles } from '../../support/damage.js';
import { openManager, recordingLog } from '../../support/manager.js';
import { scratchDirectory } from '../../support/scratch.js';
import { assertBalanced, draft, subscribe, takeTexts } from '../manager/fixtures.js';

const PRODUCER = {};
const jobIn = (directory) => ({ directory, host: systemHost(recordingLog()), progress() {} });

async function publish(manager, ...texts) {
  for (const text of texts) manager.producers.publish(draft('a', text), PRODUCER);
  await manager.store.synced();
}

/** A closed store whose queue has given out 1 and 2, and holds 3 and 4, then 5, in two segments. */
async function stocked(t) {
  const { manager, directory } = await openManager(t);
  const { id } = subscribe(manager, 'reader', { filter: 'a' }).subscriber.queue;
  await publish(manager, '1', '2');
  await takeTexts(manager, 'reader');
  await publish(manager, '3', '4');
  await publish(manager, '5');
  await manager.close();
  return { directory, id, epoch: manager.store.epoch };
}

/** Spoils a record under a good LevelDB checksum, as a compaction of a damaged table does. */
async function spoil(directory, key) {
  const { Level } = await import('level');
  const db = new Level(join(directory, 'store'), { valueEncoding: 'buffer' });
  const record = await db.get(key);
  record[record.length - 1] ^= 1;
  await db.put(key, record);
  // So that no older version is left to fall back on.
  await db.compactRange('', '~');
  await db.close();
}

async function openAsBroker(t, directory) {
  const host = systemHost(recordingLog());
  const manager = await new StoreOpener(directory, host).open((store) => {
    return Manager.open('test', store, host, DEFAULT_MANAGER_SETTINGS).catch(async (error) => {
      await store.close();
      throw error;
    });
  });
  t.teardown(() => manager.close());
  assertBalanced(manager);
  return manager;
}

const alarmsOf = (manager) =>
  manager.parts.alarms
    .list()
    .map(({ text }) => text)
    .join('\n');

test('a lost state record costs no message, and no sequence number is used again', async (t) => {
  const { directory, id } = await stocked(t);
  await spoil(directory, `q/${id}`);
  const manager = await openAsBroker(t, directory);
  t.regex(alarmsOf(manager), /reader has lost its state, and holds 3 messages/);
  t.true(manager.parts.queues.find('reader').lanes.every(({ state }) => state.tail >= 5));
  await publish(manager, '6');
  t.deepEqual(await takeTexts(manager, 'reader'), ['3', '4', '5', '6']);
  t.deepEqual(manager.parts.ledger.totals.dropped, {});
});

test('a state record that has vanished without trace is noticed at the start', async (t) => {
  const { directory, id } = await stocked(t);
  const engine = await openDataDirectory(directory);
  await engine.write([[`q/${id}`, undefined]]);
  await engine.close();
  const manager = await openAsBroker(t, directory);
  await publish(manager, '6');
  t.deepEqual(await takeTexts(manager, 'reader'), ['3', '4', '5', '6']);
});

test("a subscriber's queue that loses its definition has it back from its state", async (t) => {
  const { directory, id } = await stocked(t);
  await spoil(directory, `queue/${id}`);
  const manager = await openAsBroker(t, directory);
  t.deepEqual(await takeTexts(manager, 'reader'), ['3', '4', '5']);
});

test('segments with no definition and no state go to a recovered queue', async (t) => {
  const { directory, id } = await stocked(t);
  await spoil(directory, `queue/${id}`);
  await spoil(directory, `q/${id}`);
  const manager = await openAsBroker(t, directory);
  t.deepEqual(await takeTexts(manager, `RECOVERED.${id}`), ['3', '4', '5']);
});

for (const key of ['ledger', 'identity']) {
  test(`a lost ${key} comes back from the commit marker`, async (t) => {
    const { directory, epoch } = await stocked(t);
    await spoil(directory, key);
    const manager = await openAsBroker(t, directory);
    t.is(manager.store.epoch, epoch);
    t.like(manager.parts.ledger.totals, { received: 5, delivered: 2 });
    t.regex(alarmsOf(manager), /Messages lost: 0\./);
  });
}

test('a lost segment is counted exactly', async (t) => {
  const { directory, id } = await stocked(t);
  await spoil(directory, `m/${id}/4/000000000004m`);
  t.like(await repair(jobIn(directory)), { intactMessages: 1, lostMessages: 2, exact: true });
  const manager = await openAsBroker(t, directory);
  t.deepEqual(await takeTexts(manager, 'reader'), ['5']);
  t.is(manager.parts.queues.find('reader').counts.damaged, 2);
});

test('a lost record of removals brings messages back, and the depth stays true', async (t) => {
  const { directory, id } = await stocked(t);
  const { manager: before } = await openManager(t, { directory });
  const cursor = before.parts.queues.find('reader').open();
  await cursor.walk(({ body }) => {
    if (body.toString() === '4') cursor.claim().remove('delivered');
    else cursor.skip();
    return 'continue';
  });
  await before.close();
  await spoil(directory, `m/${id}/4/000000000004`);

  t.like(await repair(jobIn(directory)), { intactMessages: 3, exact: false });
  const manager = await openAsBroker(t, directory);
  t.deepEqual(await takeTexts(manager, 'reader'), ['3', '4', '5']);
  t.is(manager.parts.queues.find('reader').depth, 0);
});

test('a lost log that held deliveries as well as puts makes the loss unknown', async (t) => {
  const { directory } = await stocked(t);
  const { manager: before } = await openManager(t, { directory });
  await takeTexts(before, 'reader');
  await publish(before, '6', '7', '8', '9');
  await before.close();
  for (const file of storeFiles(directory).filter((name) => /^RECOVERY$|\.log$/.test(name))) {
    HARMS.zeroed(join(directory, 'store', file));
  }
  t.regex(alarmsOf(await openAsBroker(t, directory)), /lost: unknown, at least 1\..*twice/);
});

test('the newest version of a record wins when the manifest is lost', async (t) => {
  const directory = scratchDirectory(t);
  for (let version = 1; version <= 12; version += 1) {
    const { manager } = await openManager(t, { directory });
    manager.store.put('setting', version);
    manager.store.put('gone', version === 12 ? undefined : version);
    await manager.close();
  }
  await (await openDataDirectory(directory)).close();
  HARMS.missing(join(directory, 'store/CURRENT'));
  const { store } = await openAsBroker(t, directory);
  t.deepEqual([store.get('setting'), store.get('gone')], [12, undefined]);
});

test('a swap that was cut off half way is finished', async (t) => {
  const { directory } = await stocked(t);
  renameSync(join(directory, 'store'), join(directory, 'store.next'));
  cpSync(join(directory, 'store.next'), join(directory, 'store'), { recursive: true });
  rmSync(join(directory, 'store/CURRENT'));
  t.deepEqual((await verify(jobIn(directory))).problems, []);
  const manager = await openAsBroker(t, directory);
  t.is(alarmsOf(manager), '');
  t.deepEqual(readdirSync(directory).sort(), ['reserve', 'store']);
});

test('a loss that a damaged commit marker cannot count is not given as none', async (t) => {
  const { directory } = await stocked(t);
  const path = join(directory, 'store');
  for (const file of readdirSync(path).filter((name) => /^WITNESS$|\.log$/.test(name))) {
    HARMS.zeroed(join(path, file));
  }
  t.regex(alarmsOf(await openAsBroker(t, directory)), /Messages lost: unknown/);
});

test('repeated repairs say how much they have set aside', async (t) => {
  const { directory } = await stocked(t);
  for (const file of ['FORMAT', 'WITNESS']) {
    HARMS.zeroed(join(directory, 'store', file));
    await repair(jobIn(directory));
  }
  t.regex(alarmsOf(await openAsBroker(t, directory)), /takes up \d+ kB after 2 repairs/);
});

test('S7: a repair and an open store keep each other out', async (t) => {
  const { directory } = await stocked(t);
  const refused = { name: 'StoreRefusedError' };
  await exclusively(directory, () => t.throwsAsync(openDataDirectory(directory), refused));
  await openManager(t, { directory });
  await t.throwsAsync(repair(jobIn(directory)), refused);
});
