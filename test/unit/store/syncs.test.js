// Every sync of the real store, and its place among the renames and answers that depend on it.
import { randomBytes } from 'node:crypto';
import fs from 'node:fs';
import { syncBuiltinESMExports } from 'node:module';
import { join, relative } from 'node:path';
import test from 'ava';
import { ClassicLevel } from 'classic-level';
import { systemHost } from '../../../src/host/host.ts';
import { backUp, restore } from '../../../src/recovery/backup.ts';
import { repair } from '../../../src/recovery/repair.ts';
import { openDataDirectory } from '../../../src/store/data-directory.ts';
import { encodeRecord } from '../../../src/store/record.ts';
import { openManager, recordingLog } from '../../support/manager.js';
import { scratchDirectory } from '../../support/scratch.js';

const NEW_LOG = [
  'sync new/RECOVERY',
  'sync new',
  'sync new/FORMAT.new',
  'rename new/FORMAT',
  'sync new',
];
const NEW_FILES = [...NEW_LOG, 'sync new/WITNESS'];
const SWAP = ['sync new', 'rename data/store.next', 'sync data', 'rename store', 'sync data'];
const SET_ASIDE = ['sync data/set-aside/1', 'sync data/set-aside', 'sync data'];

function patch(t, owner, method, wrap) {
  const original = owner[method];
  owner[method] = function (...args) {
    return wrap((...given) => original.apply(this, given), args, this);
  };
  syncBuiltinESMExports();
  t.teardown(() => {
    owner[method] = original;
    syncBuiltinESMExports();
  });
}

/** `during(work)` gives the syncs and renames that had ended by the time that `work` did. */
function watching(t) {
  const root = fs.realpathSync(scratchDirectory(t));
  let events = [];
  const note = (what, path) => {
    const name = relative(root, path).replace(/^data\/store\.new-\w+/, 'new');
    events.push(`${what} ${name.replace(/^data\/store(?=\/|$)/, 'store') || '.'}`);
  };
  const paths = new Map();

  patch(t, fs, 'openSync', (call, args) => {
    const descriptor = call(...args);
    paths.set(descriptor, args[0]);
    return descriptor;
  });
  patch(t, fs, 'fdatasync', (call, [descriptor, done]) => {
    call(descriptor, (error) => {
      note('sync', paths.get(descriptor));
      done(error);
    });
  });
  patch(t, fs.promises, 'open', async (call, args) => {
    const file = await call(...args);
    const sync = file.sync.bind(file);
    file.sync = () => sync().then(() => note('sync', args[0]));
    return file;
  });
  patch(t, fs.promises, 'rename', (call, args) =>
    call(...args).then(() => note('rename', args[1])),
  );
  patch(t, ClassicLevel.prototype, '_batch', async (call, args, db) => {
    await call(...args);
    note(args[1].sync ? 'synced batch in' : 'batch in', db.location);
  });

  const during = async (work) => {
    events = [];
    await work();
    return events;
  };
  const directory = join(root, 'data');
  const job = { directory, host: systemHost(recordingLog()), progress() {} };
  return { root, directory, job, during };
}

async function withStore(t, options) {
  const place = watching(t);
  await (await openDataDirectory(place.directory, options)).close();
  return place;
}

const change = (key, bytes) => [key, encodeRecord(key, randomBytes(bytes))];

/** Leaves out the commits that fill a new store, whose number depends on what it holds. */
function withoutCommits(events) {
  const commits = ['synced batch in new', 'sync new/RECOVERY'];
  return events.filter((event, index) => index === 0 || !commits.includes(event));
}

test.serial('a new store is whole on the disk before it has its name', async (t) => {
  const { directory, during } = watching(t);
  t.deepEqual(await during(async () => (await openDataDirectory(directory)).close()), [
    ...NEW_FILES,
    ...['sync new', 'rename store', 'sync data', 'sync .'],
  ]);
});

test.serial('a migration syncs the log before it names the new format', async (t) => {
  const { directory, during } = await withStore(t, { keepFormat: true });
  t.deepEqual(
    await during(async () => (await openDataDirectory(directory)).close()),
    NEW_LOG.map((event) => event.replace(' new', ' store')),
  );
});

test.serial('each kind of commit is synced before it resolves', async (t) => {
  const { directory, during } = await withStore(t);
  const engine = await openDataDirectory(directory);
  t.teardown(() => engine.close());
  const writing = (...changes) => during(() => engine.write(changes));
  const [values, batch] = ['sync store/000001.values', 'synced batch in store'];

  t.deepEqual(await writing(change('first', 10)), [batch]);
  t.deepEqual(await writing(change('small', 10)), ['sync store/RECOVERY']);
  t.deepEqual(await writing(change('body/1', 100_000)), [values, 'sync store', batch]);
  t.deepEqual(await writing(change('body/2', 100_000)), [values, batch]);
});

test.serial('a commit of format 1 is synced before it resolves', async (t) => {
  const { directory, during } = await withStore(t, { keepFormat: true });
  const engine = await openDataDirectory(directory, { keepFormat: true });
  t.teardown(() => engine.close());
  t.deepEqual(await during(() => engine.write([change('a', 10)])), ['synced batch in store']);
});

test.serial('a repair syncs the new store and what it sets aside before the swap', async (t) => {
  const { directory, job, during } = watching(t);
  await (await openManager(t, { directory })).manager.close();
  const events = withoutCommits(await during(() => repair(job, 'a symptom')));
  t.deepEqual(events, [
    ...NEW_FILES,
    ...['sync new/MANIFEST-000001', 'sync new/CURRENT'],
    ...SET_ASIDE,
    ...SWAP,
  ]);
});

test.serial('where files cannot be linked, their copies are synced', async (t) => {
  const { directory, job, during } = watching(t);
  await (await openManager(t, { directory })).manager.close();
  patch(t, fs.promises, 'link', () =>
    Promise.reject(Object.assign(new Error(), { code: 'EPERM' })),
  );
  t.true((await during(() => repair(job, 'a symptom'))).includes('sync data/set-aside/1/CURRENT'));
});

test.serial(
  'a backup, and the store restored from it, are synced before their names',
  async (t) => {
    const { root, directory, job, during } = watching(t);
    await (await openManager(t, { directory })).manager.close();
    const file = join(root, 'backup');
    t.deepEqual(await during(() => backUp(job, file)), [
      `sync backup.${process.pid}.partial`,
      'rename backup',
      'sync .',
    ]);
    t.deepEqual(withoutCommits(await during(() => restore(job, file))), [
      ...NEW_FILES,
      ...SET_ASIDE,
      ...SWAP,
    ]);
  },
);
