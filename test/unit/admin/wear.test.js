import { mkdirSync, statSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import test from 'ava';
import { checkWear, judgeWrites } from '../../../src/admin/doctor/wear.ts';
import { scratchDirectory } from '../../support/scratch.js';

const UNLIMITED = { writeBudget: undefined, commitWindowMs: 0 };
const CARD = 'mmcblk0/mmcblk0p2';

/** A made-up /sys, with a data directory beside it. */
function machine(t) {
  const root = scratchDirectory(t);
  const device = (name) => join(root, 'sys/devices', name);
  const link = (path, name) => {
    mkdirSync(device(name), { recursive: true });
    mkdirSync(dirname(join(root, path)), { recursive: true });
    symlinkSync(device(name), join(root, path));
  };
  const { dev } = statSync(root);
  const number = `${(dev >> 8) & 0xfff}:${(dev & 0xff) | ((dev >> 12) & 0xfff00)}`;
  return {
    root,
    link,
    holdDataOn: (name) => link(`sys/dev/block/${number}`, name),
    check: (settings = UNLIMITED) => checkWear(join(root, 'not/made/yet'), settings, root),
  };
}

test('a budget is advised on a card, unless there is one or a window', async (t) => {
  const { holdDataOn, check } = machine(t);
  holdDataOn(CARD);
  const [advice] = await check();
  t.is(advice.level, 'note');
  t.regex(advice.text, /mmcblk0p2/);
  t.regex(advice.fix, /write_budget = "2 GB\/day"/);
  t.deepEqual(await check({ ...UNLIMITED, commitWindowMs: 1000 }), []);
  t.deepEqual(await check({ ...UNLIMITED, writeBudget: { bytes: 2e9, per: 'day' } }), []);
});

test('a card is found beneath layers of device-mapper', async (t) => {
  const { holdDataOn, link, check } = machine(t);
  holdDataOn('dm-1');
  link('sys/devices/dm-1/slaves/dm-0', 'dm-0');
  link('sys/devices/dm-0/slaves/mmcblk0p2', CARD);
  t.is((await check()).length, 1);
});

test('a card is found by its mount when the file system has no device number', async (t) => {
  const { root, link, check } = machine(t);
  link('sys/class/block/mmcblk0p2', CARD);
  for (const folder of ['dev', 'proc/self']) mkdirSync(join(root, folder), { recursive: true });
  writeFileSync(join(root, 'dev/mmcblk0p2'), '');
  const mounts = `/dev/sda1 / ext4\n/dev/mmcblk0p2 ${root} btrfs\ntmpfs ${root}-other tmpfs\n`;
  writeFileSync(join(root, 'proc/self/mounts'), mounts);
  t.is((await check()).length, 1);
});

test('nothing is advised on another disk, or without sysfs', async (t) => {
  const { holdDataOn, check } = machine(t);
  t.deepEqual(await check(), []);
  holdDataOn('sda/sda1');
  t.deepEqual(await check(), []);
});

test('a budget that slows publishers is a note, and one that is exceeded is a problem', (t) => {
  const levels = (state) => {
    const budget = { bytes: 2e9, per: 'day', allowanceBytes: 0, state };
    return judgeWrites({ lastDayBytes: 1e9, windowMs: 200, budget }).map(({ level }) => level);
  };
  t.deepEqual(levels('within'), ['ok']);
  t.deepEqual(levels('slowing'), ['ok', 'note']);
  t.deepEqual(levels('exceeded'), ['ok', 'problem']);
});
