import * as fs from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { holdfast } from '../support/holdfast.js';
import { scratchDirectory } from '../support/scratch.js';

const OLD = 'name = "old"\n';
const NEW = '[[upstream]]\nurl = "hf://127.0.0.1"\npassword = "s3cret"\n';

/** A device with `files` on its boot partition. */
function deviceWith(t, files) {
  const [boot, etc, data] = [scratchDirectory(t), scratchDirectory(t), scratchDirectory(t)];
  const config = join(etc, 'holdfast.toml');
  fs.writeFileSync(config, OLD);
  for (const [name, content] of Object.entries(files)) fs.writeFileSync(join(boot, name), content);
  return {
    boot,
    etc,
    start: () => holdfast(['import-config', '--config', config, '--data', data, '/absent', boot]),
    config: () => fs.readFileSync(config, 'utf8'),
    note: () => fs.readFileSync(join(boot, 'holdfast-note.txt'), 'utf8'),
  };
}

test('a file from Notepad is imported, and its bytes are erased', async (t) => {
  const dropped = Buffer.from(`\ufeff${NEW.replaceAll('\n', '\r\n')}`, 'utf16le');
  const device = deviceWith(t, { 'holdfast.toml.txt': dropped });
  const sameBlocks = join(scratchDirectory(t), 'link');
  fs.linkSync(join(device.boot, 'holdfast.toml.txt'), sameBlocks);

  t.like(await device.start(), { code: 0 });
  t.is(device.config(), NEW);
  t.is(fs.statSync(join(device.etc, 'holdfast.toml')).mode & 0o777, 0o640);
  t.deepEqual(fs.readdirSync(device.boot), ['holdfast-note.txt']);
  t.deepEqual(fs.readFileSync(sameBlocks), Buffer.alloc(dropped.length));
  t.regex(device.note(), /was imported[^]*no write_budget/);
});

for (const [what, content, reason] of [
  ['bad syntax', `${NEW}user = barn`, /holdfast.toml:4:\d+: .*quotes/],
  [
    'a port that only root may open',
    `${NEW}[[listener]]\nprotocol = "http"\naddress = "127.0.0.1:80"`,
    /port 80 cannot be opened/,
  ],
  ['a contradiction', `${NEW}password_file = "x"`, /holdfast.toml:1: .*only one of/],
  [
    'a missing file',
    NEW.replace('password', 'password_file').replace('s3cret', 'x'),
    /cannot read/,
  ],
  ['another data directory', 'data = "/elsewhere"', /keeps its store in/],
  ['nothing', '', /empty/],
]) {
  test(`a file with ${what} in it is left, with a note`, async (t) => {
    const device = deviceWith(t, { 'holdfast.toml': content });
    t.like(await device.start(), { code: 2 });
    t.is(device.config(), OLD);
    t.deepEqual(fs.readdirSync(device.etc), ['holdfast.toml']);
    t.is(fs.readFileSync(join(device.boot, 'holdfast.toml'), 'utf8'), content);
    t.regex(device.note(), reason);
    t.notRegex(device.note(), /s3cret/);
  });
}

test('what a power cut left half erased is erased, and not imported', async (t) => {
  const device = deviceWith(t, { 'holdfast.toml.imported': NEW });
  t.like(await device.start(), { code: 0 });
  t.is(device.config(), OLD);
  t.deepEqual(fs.readdirSync(device.boot), []);
});

test('an import that a power cut stopped early is done again', async (t) => {
  const device = deviceWith(t, { 'holdfast.toml': NEW });
  fs.writeFileSync(join(device.etc, 'holdfast.toml.new'), '[[upstr');
  t.like(await device.start(), { code: 0 });
  t.is(device.config(), NEW);
  t.deepEqual(fs.readdirSync(device.etc), ['holdfast.toml']);
});
