import { appendFileSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { readCommitMarker } from '../../src/store/commit-marker.ts';
import { BLOCK_BYTES, layOut } from '../../src/store/log/blocks.ts';
import { LOG_FILE } from '../../src/store/log/recovery-log.ts';
import {
  assertTruthfulRecovery,
  blobsIn,
  brokerWithBacklog,
  brokerWithDeepBacklog,
  collectThroughRepair,
  HARMS,
  storeFiles,
} from '../support/damage.js';
import { assertAccountsAddUp } from '../support/holdfast.js';
import { readingsIn } from '../support/telemetry.js';

const newest = (broker, pattern) => storeFiles(broker.data).findLast((name) => pattern.test(name));
const pathOf = (broker, file) => join(broker.data, 'store', file);

// damage-matrix.test.js tries every file with every harm.
for (const [pattern, harm, mostLost] of [
  [/^RECOVERY$/, 'flipped', 64],
  // A checkpoint is one record of LevelDB's log.
  [/\.log$/, 'truncated', 2000],
  // One record as a rule, but the rest of a 4 KiB block if the bit is in its framing.
  [/\.ldb$/, 'flipped', 700],
  [/^CURRENT$/, 'missing', 0],
]) {
  test(`S2: the loss is told truly when ${pattern} is ${harm}, and the alarm stays up`, async (t) => {
    const { broker, total } = await brokerWithBacklog(t, { starts: 3 });
    const file = newest(broker, pattern);
    HARMS[harm](pathOf(broker, file), 0.5);
    const { lost, alarm } = await assertTruthfulRecovery(t, broker, { file, total });
    t.true(lost <= mostLost, `${lost} were lost`);
    t.notRegex(alarm, /unknown/);

    await broker.start();
    t.deepEqual(
      (await broker.status()).alarms.map(({ text }) => text),
      [alarm],
    );
  });
}

test('S2: a commit that was torn before its sync raises no alarm', async (t) => {
  const { broker, sensors, collect } = await brokerWithBacklog(t, { starts: 1 });
  const log = pathOf(broker, newest(broker, /\.log$/));
  appendFileSync(log, Buffer.concat([readFileSync(log).subarray(0, 30), Buffer.alloc(5000)]));
  const blocks = readFileSync(pathOf(broker, LOG_FILE));
  const number = readCommitMarker(join(broker.data, 'store')).logged + 1;
  const torn = layOut(
    { number, changes: [['a', Buffer.alloc(5000)]] },
    Buffer.alloc(2 * BLOCK_BYTES),
  );
  torn.copy(blocks, blocks.length - BLOCK_BYTES, BLOCK_BYTES);
  writeFileSync(pathOf(broker, LOG_FILE), blocks);
  await broker.start();
  sensors.assertArrived(t, readingsIn(await collect()));
  t.deepEqual((await broker.status()).alarms, []);
});

test('S2: damage deep in a backlog is repaired when a reader comes to it', async (t) => {
  const { broker, total, unread } = await brokerWithDeepBacklog(t, 2);
  HARMS.flipped(pathOf(broker, unread[1]), 0.5);
  await broker.start();
  const { status, messages } = await collectThroughRepair(t, broker);

  const lost = total - new Set(blobsIn(t, messages)).size;
  t.is(lost, 1);
  t.is(status.messages.dropped.damaged, lost);
  t.is(status.alarms.length, 1);
  t.regex(status.alarms[0].text, new RegExp(`Messages lost: ${lost}\\.`));
  assertAccountsAddUp(t, status);
});
