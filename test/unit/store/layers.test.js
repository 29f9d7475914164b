// The recovery log and the value files, against a plain map, on a disk that fails and loses power.
import assert from 'node:assert/strict';
import test from 'ava';
import { pagesOf } from '../../../src/store/engine.ts';
import { compareKeys, describesFiles } from '../../../src/store/keys.ts';
import { encodeRecord } from '../../../src/store/record.ts';
import { diceFor } from '../../simulation/dice.js';
import { settlePromises } from '../../support/fake-clock.js';
import { drawSizes, LayeredDisk } from '../../support/layered-disk.js';
import { MemoryEngine } from '../../support/memory-engine.js';
import { seed } from '../../support/seed.js';

const SEEDS = Number(process.env.SEEDS ?? 40);
const COMMITS = 120;
/** The last two sort one way in UTF-8, and the other way in UTF-16. */
const NAMES = [...'abcdefgh', '\uff5e', '\u{1f600}'];
const KEYS = ['retained/', 'small/'].flatMap((prefix) => NAMES.map((name) => prefix + name));
const ALL = { from: 'r', to: 't' };

const sorted = (rows) => [...rows].sort(([a], [b]) => Buffer.from(a).compare(Buffer.from(b)));

function changed(model, changes) {
  return new Map([...new Map([...model, ...changes])].filter(([, value]) => value !== undefined));
}

async function rowsOf(engine) {
  const rows = [];
  for await (const page of pagesOf(engine, ALL)) rows.push(...page);
  return rows;
}

class Run {
  model = new Map();
  /** What the disk holds if the commit that was last begun has landed. */
  ahead = this.model;
  seen = new Set();

  constructor(dice) {
    this.dice = dice;
    this.disk = new LayeredDisk(drawSizes(dice));
  }

  /** Completes operations in any order until `promise` settles. Returns undefined after a fault. */
  async drive(promise, faultChance = 0) {
    const { dice, rows } = this;
    let outcome;
    promise.then(
      (value) => (outcome = { value }),
      (error) => (outcome = { error }),
    );
    for (await settlePromises(); outcome === undefined; await settlePromises()) {
      const operation = dice.pick(rows.pending);
      if (!dice.chance(faultChance)) {
        operation.complete();
        continue;
      }
      if (dice.chance(0.3)) operation.land();
      if (dice.chance(0.7)) return undefined;
      operation.fail(new Error('injected'));
    }
    if (outcome.error !== undefined && outcome.error.message !== 'injected') throw outcome.error;
    return outcome.error === undefined ? outcome : undefined;
  }

  /** As a store does, it commits once before it lets anything be read. */
  async restart() {
    const { dice, disk } = this;
    for (let opened; opened === undefined;) {
      this.rows?.crash();
      if (dice.chance(0.6))
        disk.files.cutPower(dice, (fate, file) => this.seen.add(`${fate} ${file}`));
      this.rows = new MemoryEngine(disk, { pageRows: 3 });
      const opening = disk.openOver(this.rows).then((engine) => (this.engine = engine).write([]));
      opened = await this.drive(opening, 0.1);
    }
    const found = (await this.drive(rowsOf(this.engine))).value;
    const landed = JSON.stringify(found) === JSON.stringify(sorted(this.ahead));
    this.model = this.ahead = landed ? this.ahead : this.model;
    assert.deepEqual(found, sorted(this.model));
  }

  async commit(number) {
    const { dice, engine } = this;
    const keys = new Set(Array.from({ length: dice.between(1, 4) }, () => dice.pick(KEYS)));
    const changes = [...keys].map((key) => {
      const text = `${number} `.padEnd(dice.pick([0, 0, 50, 300, 5000]), key);
      return [key, dice.chance(0.3) ? undefined : encodeRecord(key, text)];
    });
    this.ahead = changed(this.model, changes);
    const compacting = dice.chance(0.1) ? engine.compact(ALL) : undefined;
    const done = await this.drive(Promise.all([engine.write(changes), compacting]), 0.05);
    if (done === undefined) return this.restart();
    this.model = this.ahead;

    // A checkpoint may still be under way.
    const key = dice.pick(KEYS);
    assert.deepEqual(engine.get(key), this.model.get(key));
    const reads = await this.drive(Promise.all([rowsOf(engine), engine.fetch(KEYS)]));
    assert.deepEqual(reads.value, [sorted(this.model), KEYS.map((each) => this.model.get(each))]);
  }
}

test('a commit is whole or absent after any fault, and never absent once it has resolved', async (t) => {
  t.log(`SEED=${seed}`);
  const seen = new Set();
  for (let each = seed; each < seed + SEEDS; each += 1) {
    const run = new Run(diceFor(each));
    await run.restart();
    for (let number = 0; number < COMMITS; number += 1) await run.commit(number);
    run.rows.crash();
    const rows = [...(await run.disk.examine())].filter(([key]) => !describesFiles(key));
    t.deepEqual(rows, sorted(run.model), `seed ${each}`);
    for (const what of run.seen) seen.add(what);
  }
  t.true(seen.has('torn RECOVERY') && seen.has('reordered RECOVERY'));
});

test('keys compare as their UTF-8 does', (t) => {
  const keys = ['', 'a', 'ab', '\ud7ff', '\uff5e', '\u{1f600}', '\u{1f600}a', '\u{1f601}'];
  for (const a of keys) {
    for (const b of keys)
      t.is(Math.sign(compareKeys(a, b)), Buffer.from(a).compare(Buffer.from(b)));
  }
});

test('nothing is written once a close has ended, though a compaction was under way', async (t) => {
  const disk = new LayeredDisk({
    logBytes: 16_384,
    largeBytes: 24,
    fileBytes: 1000,
    toleratedBytes: 0,
  });
  const rows = new MemoryEngine(disk, { onStart: (operation) => operation.complete() });
  const engine = await disk.openOver(rows);
  const keys = Array.from({ length: 60 }, (_, index) => `retained/${index}`);
  await engine.write(keys.map((key) => [key, encodeRecord(key, 'x'.repeat(100))]));
  await engine.write(keys.filter((_, index) => index % 6 > 0).map((key) => [key, undefined]));

  rows.onStart = (operation) => setImmediate(operation.complete);
  const compacting = t.throwsAsync(engine.compact(ALL), { message: 'the store is closed' });
  await engine.close();
  const files = [...disk.files.names].map(([name, { cached }]) => [name, cached.length]);
  await compacting;
  t.deepEqual(
    [...disk.files.names].map(([name, { cached }]) => [name, cached.length]),
    files,
  );
  t.is([...(await disk.examine()).keys()].filter((key) => keys.includes(key)).length, 10);
});

test('a write that fails gives back the room that it took in the value files', async (t) => {
  const disk = new LayeredDisk({ logBytes: 16_384, largeBytes: 24, fileBytes: 1000 });
  const rows = new MemoryEngine(disk, {
    onStart: ({ label, fail, complete }) => (label === '000002.values' ? fail() : complete()),
  });
  const engine = await disk.openOver(rows);
  await t.throwsAsync(engine.write(['body/1', 'body/2'].map((key) => [key, Buffer.alloc(900)])));
  t.deepEqual([...disk.files.names.keys()], ['RECOVERY']);
});
