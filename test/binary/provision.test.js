// Setting owners, mounting and making device nodes all need root.
import { execFileSync } from 'node:child_process';
import * as fs from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { DIST } from '../../build/paths.js';
import { holdfast } from '../support/holdfast.js';
import { scratchDirectory } from '../support/scratch.js';
import { inventory, SmallRoot, X64 } from './small-root.js';

const UPSTREAM = ['--upstream', 'hf://127.0.0.1:7414'];
const LIBRARIES = 'usr/lib/x86_64-linux-gnu';

function fileHolding(t, content, directory = scratchDirectory(t), name = 'file') {
  fs.writeFileSync(join(directory, name), content);
  return join(directory, name);
}

test('an image gets the binary, a user, credentials and an enabled unit', async (t) => {
  const root = new SmallRoot(t);
  const flags = [...UPSTREAM, '--password-file', fileHolding(t, 's3cret\r\n')];
  const blank = inventory(root.path);
  const dryRun = await root.provision(...flags, '--dry-run');
  t.deepEqual(inventory(root.path), blank);

  const { code, stdout, stderr } = await root.provision(...flags);
  t.is(code, 0, stderr);
  t.deepEqual(dryRun.stdout.split('\n').slice(0, -2), stdout.split('\n').slice(0, -2));
  t.true(fs.readFileSync(root.at('usr/bin/holdfast')).equals(fs.readFileSync(X64)));
  t.regex(root.read('etc/passwd'), /^holdfast:x:998:998:/m);
  t.regex(root.read('etc/group'), /^dialout:x:20:taken,holdfast$/m);
  t.is(root.read('etc/holdfast/upstream-password'), 's3cret\n');
  t.is(root.access('etc/holdfast/upstream-password'), '640 0:998');
  t.is(root.access('var/lib/holdfast'), '700 998:998');
  t.is(root.access('var/lib'), '755 0:0');
  t.is(
    String(execFileSync('systemctl', ['--root', root.path, 'is-enabled', 'holdfast'])),
    'enabled\n',
  );
  const check = [
    '--userspec=998:998',
    root.path,
    'holdfast',
    'check',
    '/etc/holdfast/holdfast.toml',
  ];
  t.regex(String(execFileSync('chroot', check)), /is valid: .* 1 upstream/);

  const provisioned = inventory(root.path);
  t.regex((await root.provision(...flags)).stdout, /is up to date/);
  t.deepEqual(inventory(root.path), provisioned);
});

test('an upgrade replaces the binary and keeps the configuration and the backlog', async (t) => {
  const root = new SmallRoot(t);
  await root.provision(...UPSTREAM);
  root.write('var/lib/holdfast/store/000003.log', 'readings');
  root.write('usr/bin/holdfast', 'an older one');
  const { stdout } = await root.provision();
  t.regex(stdout, /^update \/usr\/bin\/holdfast .*\n.* is provisioned.\n$/);
  t.is(root.read('var/lib/holdfast/store/000003.log'), 'readings');
});

test('a configuration brings the files beside it, in any encoding', async (t) => {
  const [root, folder] = [new SmallRoot(t), scratchDirectory(t)];
  const text = '[[upstream]]\nurl = "hf://127.0.0.1"\npassword_file = "secrets/hub"\n';
  const config = fileHolding(t, Buffer.from(`\ufeff${text}`, 'utf16le'), folder);
  fs.mkdirSync(join(folder, 'secrets'));
  fileHolding(t, 's3cret', folder, 'secrets/hub');

  t.regex((await root.provision('--config', config)).stdout, /no write_budget/);
  t.is(root.read('etc/holdfast/holdfast.toml'), text);
  t.is(root.access('etc/holdfast/secrets/hub'), '640 0:998');
});

test('links that lead out of the image are followed as the image would follow them', async (t) => {
  const [root, outside] = [new SmallRoot(t), scratchDirectory(t)];
  const precious = fileHolding(t, 'precious', outside);
  root.link('etc/holdfast', outside);
  root.link('etc/systemd', `${'../'.repeat(20)}${outside}/units`);
  root.link('var/lib', `../../../../../../../..${outside}`);
  root.link('usr/bin/holdfast', precious);
  root.link('usr/bin/holdfast.holdfast-new', precious);
  root.link('etc/shadow', precious);
  fs.mkdirSync(root.at('usr/lib/systemd/system'));
  fs.linkSync(precious, root.at('usr/lib/systemd/system/holdfast.service'));
  const before = inventory(outside);

  const { code, stderr } = await root.provision(...UPSTREAM);
  t.is(code, 0, stderr);
  t.deepEqual(inventory(outside), before);
  t.is(root.read(`${outside}/name`), 'barn\n');
  t.is(root.access(`${outside}/holdfast`), '700 998:998');
  t.is(root.access('usr/bin/holdfast'), '755 0:0');
});

test('an image that fills up is left as it was', (t) => {
  const root = new SmallRoot(t);
  fs.mkdirSync(root.at('etc/holdfast'));
  const before = inventory(root.path);
  // The mount is in a namespace of its own, and has room for one of the files that go there.
  const script =
    'mount -t tmpfs -o size=4k none "$1/etc/holdfast" && "$0" provision --root "$1" --name a';
  const error = t.throws(() => {
    execFileSync('unshare', ['--mount', 'sh', '-c', script, X64, root.path], { stdio: 'pipe' });
  });
  t.regex(error.stderr.toString(), /is unchanged: ENOSPC/);
  t.deepEqual(inventory(root.path), before);
});

const config = (t, text) => ['--config', fileHolding(t, text)];

/** Each spoils the image or returns flags, and says what must then be reported. */
const REFUSALS = {
  'a binary for another processor': [
    () => ['--binary', join(DIST, 'holdfast-linux-arm64')],
    /image is for x64, but .* is for arm64; give --binary holdfast-linux-x64/,
  ],
  'another program': [() => ['--binary', '/bin/busybox'], /not a whole Holdfast binary/],
  'half a binary': [
    (t) => ['--binary', fileHolding(t, fs.readFileSync(X64).subarray(0, -4096))],
    /not a whole Holdfast binary/,
  ],
  musl: [(t, root) => fs.rmSync(root.at('lib64/ld-linux-x86-64.so.2')), /does not run on musl/],
  'an old glibc': [
    (t, root) => {
      const libc = fs.readFileSync(root.at(`${LIBRARIES}/libc.so.6`), 'latin1');
      const older = libc.replaceAll('GLIBC_2.28', 'GLIBC_2.27');
      root.write(`${LIBRARIES}/libc.so.6`, Buffer.from(older, 'latin1'));
    },
    /libc.so.6 is too old: the x64 binary needs GLIBC_2.28/,
  ],
  'a missing library': [
    (t, root) => fs.rmSync(root.at(`${LIBRARIES}/libstdc++.so.6`)),
    /lacks libstdc\+\+/,
  ],
  'a loop of links': [(t, root) => root.link('var/lib', '/var/lib'), /loop of links/],
  'a device for an account file': [(t, root) => root.link('etc/group', '/dev/null'), /not a plain/],
  'a file in the way': [(t, root) => root.write('var/lib', ''), /var\/lib .* is not a directory/],
  'no init': [(t, root) => fs.rmSync(root.at('lib/systemd/systemd')), /neither systemd nor/],
  'a bad name': [() => ['--name', 'barn-{host}'], /--name: /],
  'a password in the URL': [() => ['--upstream', 'hf://a:s3cret@127.0.0.1'], /--password-file/],
  'a misspelt key': [(t) => config(t, '[store]\ncomit_window = "1s"'), /:2: .*commit_window/],
  'a name in the configuration': [(t) => config(t, 'name = "other"'), /name of its own/],
  'a listener open to all': [
    (t) => config(t, '[[listener]]\nprotocol = "mqtt"\naddress = "0.0.0.0:1883"'),
    /anonymous/,
  ],
  'a file that the image lacks': [
    (t) =>
      config(t, `[[upstream]]\nurl = "hf://127.0.0.1"\npassword_file = "${fileHolding(t, 'a')}"`),
    /not in the image/,
  ],
};

for (const [what, [prepare, message]] of Object.entries(REFUSALS)) {
  test.serial(`${what} is refused before anything is written`, async (t) => {
    const root = new SmallRoot(t);
    const flags = prepare(t, root) ?? [];
    const before = inventory(root.path);
    const { code, stderr } = await root.provision(...flags);
    t.is(code, 2, stderr);
    t.regex(stderr, message);
    t.notRegex(stderr, /s3cret/);
    t.deepEqual(inventory(root.path), before);
  });
}

test('an empty --root, as from an unset variable, is refused', async (t) => {
  const args = ['provision', '--root', '', '--name', 'a', '--dry-run'];
  t.regex((await holdfast(args, { program: [X64] })).stderr, /"" is not a directory/);
});
