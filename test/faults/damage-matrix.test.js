import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, watch } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import {
  assertTruthfulRecovery,
  blobsIn,
  brokerOnCopy,
  brokerWithBacklog,
  brokerWithDeepBacklog,
  collectThroughRepair,
  HARMS,
  storeFiles,
} from '../support/damage.js';
import { assertAccountsAddUp, holdfast, PROGRAM } from '../support/holdfast.js';
import { mountNewImage } from '../support/loop-device.js';
import { seed, seededRandom } from '../support/seed.js';

const KINDS_OF_FILE = [
  'CURRENT',
  'FORMAT',
  'MANIFEST-N',
  'N.ldb',
  'N.log',
  'N.values',
  'RECOVERY',
  'WITNESS',
];

for (const [harm, inflict] of Object.entries(HARMS)) {
  test.serial(`S2: each file of a store in turn is ${harm}`, async (t) => {
    t.log(`SEED=${seed}`);
    const random = seededRandom();
    const { broker: original, total } = await brokerWithBacklog(t, { starts: 4, burst: 500 });
    const files = storeFiles(original.data);
    t.deepEqual([...new Set(files.map((name) => name.replace(/\d+/, 'N')))].sort(), KINDS_OF_FILE);
    for (const file of files) {
      const broker = brokerOnCopy(t, original.data);
      inflict(join(broker.data, 'store', file), random());
      const { lost } = await assertTruthfulRecovery(t, broker, { file, total });
      if (!/(\.ldb|\.log|\.values|RECOVERY)$/.test(file)) t.is(lost, 0, file);
    }
  });

  for (const [format, kind] of [
    [1, 'table'],
    [2, 'value file'],
  ]) {
    test.serial(`S2: a ${kind} in the middle of a deep backlog is ${harm}`, async (t) => {
      t.log(`SEED=${seed}`);
      const { broker, total, unread } = await brokerWithDeepBacklog(t, format);
      inflict(join(broker.data, 'store', unread[1]), seededRandom()());
      await broker.start();
      const { status, messages } = await collectThroughRepair(t, broker);
      const lost = total - new Set(blobsIn(t, messages)).size;
      t.true(lost < total / 4, `${lost} were lost`);
      t.is(status.messages.dropped.damaged ?? 0, lost);
      t.regex(status.alarms[0].text, new RegExp(`Messages lost: ${lost}\\.`));
      assertAccountsAddUp(t, status);
    });
  }
}

test.serial('S2: a repair that is killed at any step is taken up again', async (t) => {
  const { broker: original, total } = await brokerWithBacklog(t);
  HARMS.flipped(join(original.data, 'store/RECOVERY'), 0.5);
  const { lostMessages } = JSON.parse(
    (await original.command(['store', 'verify', '--json'])).stdout,
  );

  for (const step of ['store.lock', 'store.new-', 'set-aside', 'store.next']) {
    const broker = brokerOnCopy(t, original.data);
    const [command, ...args] = [...PROGRAM, 'store', 'repair', '--data', broker.data];
    const watcher = watch(broker.data, (_, name) => name.startsWith(step) && child.kill('SIGKILL'));
    const child = spawn(command, args, { stdio: 'ignore' });
    await once(child, 'close');
    watcher.close();

    await broker.start();
    const { status, messages } = await collectThroughRepair(t, broker);
    t.is(messages.length, total - lostMessages, step);
    t.is(status.messages.dropped.damaged, lostMessages, step);
    t.is(status.alarms.filter(({ key }) => key.startsWith('repaired')).length, 1, step);
    await broker.stop();
  }
});

test.serial('export gets the messages off a damaged card that is mounted read-only', async (t) => {
  const { broker, total } = await brokerWithBacklog(t);
  const card = await mountNewImage(t, 32);
  cpSync(join(broker.data, 'store'), join(card.path, 'store'), { recursive: true });
  HARMS.missing(join(card.path, 'store/CURRENT'));
  await card.remount('ro');
  const { code, stdout } = await holdfast(['store', 'export', '--data', card.path]);
  t.is(code, 0);
  t.is(new Set(stdout.trimEnd().split('\n')).size, total);
});
