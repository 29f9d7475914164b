import { readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { PassThrough, Readable } from 'node:stream';
import test from 'ava';
import { addUser, listUsers, removeUser } from '../../../src/cli/operating/user-command.ts';
import { editUsersFile } from '../../../src/security/users/edit-users-file.ts';
import { openSecurity, PBKDF2_HASH } from './fixtures.js';

function terminal(settings, typed = '') {
  const output = new PassThrough({ encoding: 'utf8' });
  return { ...settings, input: Readable.from([Buffer.from(typed)]), output };
}

test('a user is added, given a new password and removed', async (t) => {
  const { security, settings, login } = openSecurity(t);
  await addUser('ann', terminal(settings, 'first one\r\n'));
  t.is(statSync(settings.usersFile).mode & 0o777, 0o600);
  security.configure(settings);
  t.is(await login('ann', 'first one'), 'ann');

  await addUser('ann', terminal(settings, 'second'));
  security.configure(settings);
  t.is(await login('ann', 'first one'), 'bad-credentials');
  t.is(await login('ann', 'second'), 'ann');

  await removeUser('ann', terminal(settings));
  security.configure(settings);
  t.is(await login('ann', 'second'), 'bad-credentials');
  t.deepEqual(readdirSync(dirname(settings.usersFile)), ['users']);
});

test('changes made at once are all kept, and so are comments', async (t) => {
  const { settings } = openSecurity(t, { passwords: `zoe:${PBKDF2_HASH}` });
  writeFileSync(settings.usersFile, '# note: keep\n');
  const names = ['c', 'a', 'b'];
  await Promise.all(names.map((name) => editUsersFile(settings.usersFile, name, PBKDF2_HASH)));
  const options = terminal(settings);
  listUsers(options);
  t.is(options.output.read(), 'a\nb\nc\nzoe\n');
  t.regex(readFileSync(settings.usersFile, 'utf8'), /^# note: keep\n/);
});

test('bad usage is explained and writes nothing', async (t) => {
  const { settings } = openSecurity(t, { passwords: `zoe:${PBKDF2_HASH}` });
  const refused = (work, message) => t.throwsAsync(work, { name: 'UsageError', message });
  for (const name of ['', 'a:b', '#a', 'a\nb', ' a', 'a/b', 'x'.repeat(257)]) {
    await refused(addUser(name, terminal(settings, 'secret')), /user name/);
  }
  await refused(addUser('ann', terminal(settings, '\n')), /empty/);
  await refused(addUser('ann', terminal(settings, 'a\nb\n')), /single line/);
  await refused(addUser('ann', terminal(settings, 'x'.repeat(1025))), /longer than 1024/);
  await refused(removeUser('ann', terminal(settings)), /no user "ann"/);
  await refused(removeUser('zoe', terminal(settings)), /mosquitto_passwd -D/);
  t.deepEqual(readdirSync(dirname(settings.usersFile)), ['passwd']);
});
