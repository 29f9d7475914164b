import test from 'ava';
import { BLOCK_BYTES, layOut, replay } from '../../../src/store/log/blocks.ts';
import { readBlocks } from '../../../src/store/log/recovery-log.ts';
import { settlePromises } from '../../support/fake-clock.js';
import { LayeredDisk } from '../../support/layered-disk.js';
import { MemoryEngine } from '../../support/memory-engine.js';

const LOG_BLOCKS = 16;

function blocksOf(number, value) {
  return Buffer.from(layOut({ number, changes: [['key', value]] }, Buffer.alloc(4 * BLOCK_BYTES)));
}

/** Commits 11, 12 and 13, of two blocks each. */
function threeCommits() {
  return Buffer.concat([11, 12, 13].map((number) => blocksOf(number, Buffer.alloc(5000, number))));
}

function outcome(log, { checkpoint = 10, synced = 0 } = {}) {
  const blocks = readBlocks(log.length, (offset, length) => log.subarray(offset, offset + length));
  const { commits, lost } = replay(blocks, { checkpoint, synced });
  return { numbers: commits.map(({ number }) => number), lost };
}

function spoil(log, ...blocks) {
  for (const block of blocks) log[block * BLOCK_BYTES + 100] ^= 1;
  return log;
}

async function openEngine() {
  const disk = new LayeredDisk({
    logBytes: LOG_BLOCKS * BLOCK_BYTES,
    largeBytes: 2048,
    fileBytes: 1e6,
  });
  const operations = [];
  const rows = new MemoryEngine(disk, {
    onStart(operation) {
      if (operation.kind === 'write') operations.push(operation.label);
      operation.complete();
    },
  });
  const engine = await disk.openOver(rows);
  await engine.write([]);
  operations.length = 0;
  return { disk, rows, engine, operations };
}

test('a replay takes the commits after the checkpoint, in order, wherever they lie', (t) => {
  const log = threeCommits();
  const wrapped = Buffer.concat([log.subarray(4 * BLOCK_BYTES), log.subarray(0, 4 * BLOCK_BYTES)]);
  t.deepEqual(outcome(wrapped), { numbers: [11, 12, 13], lost: 0 });
  t.deepEqual(outcome(wrapped, { checkpoint: 12 }), { numbers: [13], lost: 0 });
});

test('a last commit that lacks any block was torn, unless it is known to have been synced', (t) => {
  for (const blocks of [[4], [5], [4, 5]]) {
    const log = spoil(threeCommits(), ...blocks);
    t.deepEqual(outcome(log), { numbers: [11, 12], lost: 0 });
    t.deepEqual(outcome(log, { synced: 13 }), { numbers: [11, 12], lost: 1 });
  }
});

test('one block of a later commit shows that an earlier commit was damaged', (t) => {
  t.deepEqual(outcome(spoil(threeCommits(), 2)), { numbers: [11, 13], lost: 1 });
  t.deepEqual(outcome(spoil(threeCommits(), 2, 3, 4)), { numbers: [11], lost: 1 });
});

test('a value cannot pose as a commit, at whatever offset it lies', (t) => {
  const forged = blocksOf(12, Buffer.from('forged')).subarray(0, 64);
  for (let padding = BLOCK_BYTES - 64; padding <= BLOCK_BYTES; padding += 1) {
    const log = blocksOf(11, Buffer.concat([Buffer.alloc(padding), forged]));
    t.deepEqual(outcome(log), { numbers: [11], lost: 0 });
  }
});

test('a small commit is one block and one sync, and a large one is a checkpoint', async (t) => {
  const { engine, operations } = await openEngine();
  const before = engine.bytesWritten;
  await engine.write([['small', Buffer.alloc(500)]]);
  t.is(engine.bytesWritten - before, BLOCK_BYTES);
  await engine.write([['large', Buffer.alloc(100_000)]]);
  t.deepEqual(operations, ['RECOVERY', 'small,large,checkpoint']);
});

test('a record that is deleted before the next checkpoint is never written there', async (t) => {
  const { engine, rows } = await openEngine();
  const saved = [];
  rows.onStart = (operation) => {
    saved.push(...(operation.changes ?? []));
    operation.complete();
  };
  await engine.write([['passing', Buffer.from('a')]]);
  await engine.write([['passing', undefined]]);
  await engine.close();
  t.deepEqual(
    saved.filter(([, value]) => value !== undefined).map(([key]) => key),
    ['checkpoint'],
  );
});

test('commits go on during a slow checkpoint until the log is full, and then wait', async (t) => {
  const { engine, rows } = await openEngine();
  rows.onStart = (operation) => operation.changes === undefined && operation.complete();
  for (let count = 0; count < LOG_BLOCKS; count += 1) await engine.write([['a', Buffer.of(count)]]);

  let done = false;
  const waiting = engine.write([['a', Buffer.from('last')]]).then(() => (done = true));
  await settlePromises();
  t.false(done);
  rows.onStart = (operation) => operation.complete();
  rows.pendingWrite.complete();
  await waiting;
  t.is(String(rows.get('a')), 'last');
});

test('no commit follows a checkpoint that failed in the background', async (t) => {
  const { engine, rows } = await openEngine();
  rows.onStart = ({ changes, fail, complete }) =>
    changes ? fail(new Error('no space')) : complete();
  for (let count = 0; count < LOG_BLOCKS / 2; count += 1)
    await engine.write([['a', Buffer.of(count)]]);
  t.is((await engine.failed).message, 'no space');
  await t.throwsAsync(engine.write([['a', undefined]]), { message: 'no space' });
  t.deepEqual(engine.get('a'), Buffer.of(LOG_BLOCKS / 2 - 1));
});
