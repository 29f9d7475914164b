import { randomBytes } from 'node:crypto';
import { readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { openDataDirectory, storePath } from '../../../src/store/data-directory.ts';
import { startingWith } from '../../../src/store/engine.ts';
import { LOG_BYTES } from '../../../src/store/log/recovery-log.ts';
import { scratchDirectory } from '../../support/scratch.js';

const KILOBYTE = 1024;
const READERS = 8;

function bytesIn(path) {
  return readdirSync(path).reduce((sum, name) => sum + statSync(join(path, name)).size, 0);
}

test('a compaction gives the space back though reads never pause', async (t) => {
  const directory = scratchDirectory(t);
  const engine = await openDataDirectory(directory);
  const keys = Array.from({ length: 64 }, (_, index) => `drained/${index}`);
  await engine.write([['kept/1', Buffer.from('a')]]);
  for (const key of keys) await engine.write([[key, randomBytes(128 * KILOBYTE)]]);

  let compacted = false;
  const readers = Array.from({ length: READERS }, async () => {
    while (!compacted) await engine.read(startingWith('kept/'));
  });
  await engine.write(keys.map((key) => [key, undefined]));
  await engine.compact(startingWith('drained/'));
  compacted = true;
  await Promise.all(readers);

  t.true(bytesIn(storePath(directory)) - LOG_BYTES < 128 * KILOBYTE);
  await engine.close();
});
