import { execFile } from 'node:child_process';
import { readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import test from 'ava';
import { systemHost } from '../../../src/host/host.ts';
import { openDataDirectory } from '../../../src/store/data-directory.ts';
import { encodeRecord } from '../../../src/store/record.ts';
import { Store } from '../../../src/store/store.ts';
import { recordingLog } from '../../support/manager.js';
import { scratchDirectory } from '../../support/scratch.js';

const NEWER = { name: 'StoreRefusedError', message: /has format 3.*newer release/ };

async function openStore(directory) {
  return Store.open(await openDataDirectory(directory), systemHost(recordingLog()));
}

function filesOf(directory) {
  const path = join(directory, 'store');
  // Closing any descriptor of the lock file would give up this process's lock.
  const names = readdirSync(path).filter((name) => name !== 'LOCK');
  return Object.fromEntries(names.map((name) => [name, readFileSync(join(path, name), 'hex')]));
}

test('a store keeps its epoch and records, and draws a new run each time', async (t) => {
  const directory = join(scratchDirectory(t), 'data');
  const first = await openStore(directory);
  first.put('a', { b: 1 });
  await first.close();
  const second = await openStore(directory);
  t.deepEqual([second.epoch, second.runs, second.get('a')], [first.epoch, 2, { b: 1 }]);
  t.not(second.run, first.run);
  t.is(statSync(directory).mode & 0o777, 0o700);
  await second.close();
});

test('S7: a newer format is refused, and no file changes', async (t) => {
  const directory = scratchDirectory(t);
  await (await openStore(directory)).close();
  writeFileSync(join(directory, 'store/FORMAT'), 'holdfast store format 3\n');
  const before = filesOf(directory);
  await t.throwsAsync(openStore(directory), NEWER);
  t.deepEqual(filesOf(directory), before);
});

test('S7: a newer format is refused on the word of the store itself', async (t) => {
  const directory = scratchDirectory(t);
  const identity = encodeRecord('identity', { format: 3 });
  const engine = await openDataDirectory(directory);
  await engine.write([['identity', identity]]);
  await t.throwsAsync(Store.open(engine, systemHost(recordingLog())), NEWER);

  const reopened = await openDataDirectory(directory);
  t.deepEqual(reopened.get('identity'), identity);
  await reopened.close();
});

test('S7: a second process is refused, and changes none of the data', async (t) => {
  const directory = scratchDirectory(t);
  const store = await openStore(directory);
  // LevelDB turns over its own diagnostic log before it tries the lock.
  const data = () => Object.entries(filesOf(directory)).filter(([name]) => !name.startsWith('LOG'));
  const source = new URL('../../../src/store/data-directory.ts', import.meta.url).href;
  const script = `await (await import(process.argv[1])).openDataDirectory(process.argv[2])`;
  const options = ['--import=tsx', '--input-type=module', '-e', script, source, directory];

  const before = data();
  const { stderr } = await t.throwsAsync(promisify(execFile)(process.execPath, options));
  t.regex(stderr, /StoreRefusedError: another process has .* open/);
  t.deepEqual(data(), before);
  await store.close();
});
