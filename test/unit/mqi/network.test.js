import { once } from 'node:events';
import { mkdirSync, readFileSync } from 'node:fs';
import { connect as dial } from 'node:net';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import test from 'ava';
import fc from 'fast-check';
import { connect } from '../../../src/index.ts';
import { encodeFrame, FrameDecoder } from '../../../src/mqi/protocol/framing.ts';
import { editUsersFile } from '../../../src/security/users/edit-users-file.ts';
import { hashPassword } from '../../../src/security/users/password-hash.ts';
import { certificateAuthority } from '../../support/certificates.js';
import { eventually } from '../../support/eventually.js';
import { startProxy } from '../../support/proxy.js';
import { seeded } from '../../support/seed.js';
import { BOTH, drain, HOST, putAll, refused, Site } from './site.js';

const HELLO = encodeFrame([1, { call: 'hello', version: 1, applicationName: 'raw' }]);
const RULES = `
[security]
users_file = "users"
max_failed_logins = 2

[[rule]]
allow = ["put", "get", "publish", "subscribe"]
users = ["ann", "bob"]
queues = ["Q", "SYSTEM.DEFAULT.MODEL.QUEUE"]
topics = ["open/#"]
`;

async function securedSite(t) {
  const site = new Site(t, 'network');
  mkdirSync(site.data);
  const hash = await hashPassword(Buffer.from('secret'));
  for (const user of ['ann', 'bob']) await editUsersFile(join(site.directory, 'users'), user, hash);
  await site.start(RULES);
  return { site, as: (user) => site.connect({ user, password: 'secret' }) };
}

/** Sends bytes, after a login if asked, and resolves to the frames that come before the close. */
async function exchange(site, bytes, { greet = true, hangUp = false } = {}) {
  const socket = dial(site.port, HOST).on('error', () => {});
  if (greet) {
    socket.write(HELLO);
    await once(socket, 'readable');
  }
  socket[hangUp ? 'end' : 'write'](bytes);
  const answer = await buffer(socket).catch(() => Buffer.alloc(0));
  return [...new FrameDecoder(Infinity).read(answer)];
}

test('logins are checked and throttled', async (t) => {
  const { site, as } = await securedSite(t);
  await refused(t, site.connect(), 'NOT_AUTHORIZED');
  for (const password of ['a', 'b']) {
    await refused(t, site.connect({ user: 'ann', password }), 'NOT_AUTHORIZED');
  }
  t.regex((await refused(t, as('bob'), 'NOT_AUTHORIZED')).message, /too many/);
});

test('rules bind users, and not the operator', async (t) => {
  const { site, as } = await securedSite(t);
  const ann = await as('ann');
  const forged = { context: { userId: 'root' } };
  for (const call of [
    () => ann.put1('REPLY', ''),
    () => ann.open('REPLY', { browse: true }),
    () => ann.open('REPLY', { output: true }),
    () => ann.inquire('REPLY'),
    () => ann.set('Q', { putInhibited: true }),
    () => ann.put1('Q', '', forged),
    () => ann.subscribe('closed/#'),
    () => ann.publish('closed/1', ''),
  ]) {
    await refused(t, call(), 'NOT_AUTHORIZED');
  }

  const operator = await site.embedded.connect();
  const queue = await ann.open('Q', BOTH);
  await queue.put('');
  await operator.put1('Q', '', forged);
  t.is((await queue.get()).context.userId, 'ann');
  t.is((await queue.get()).context.userId, 'root');

  await operator.subscribe('closed/#', { name: 'all' });
  await site.restart(RULES);
  const again = await site.embedded.connect();
  await again.publish('closed/1', 'seen');
  t.deepEqual(await drain(await again.subscribe('closed/#', { name: 'all' })), ['seen']);
});

test("one user cannot read another's dynamic queue or subscription", async (t) => {
  const { site, as } = await securedSite(t);
  const [ann, bob] = [await as('ann'), await as('bob')];
  const own = await ann.open('SYSTEM.DEFAULT.MODEL.QUEUE', { input: true });
  await (await site.embedded.connect()).put1(own.name, 'for ann');
  await refused(t, bob.open(own.name, { input: true }), 'NOT_AUTHORIZED');
  t.deepEqual(await drain(own), ['for ann']);

  await (await ann.subscribe('open/#', { name: 'news' })).close();
  await ann.publish('open/1', 'hers');
  t.deepEqual(await drain(await bob.subscribe('open/#', { name: 'news' })), []);
  t.deepEqual(await drain(await ann.subscribe('open/#', { name: 'news' })), ['hers']);
});

test('over TLS, the broker is verified and a certificate names the user', async (t) => {
  const authority = await certificateAuthority(t);
  const [server, { cert, key }] = [await authority.server(), await authority.client('ann')];
  const site = await new Site(t, 'network').start(`
    [[listener]]
    protocol = "mqi"
    address = "${HOST}:0"
    cert_file = "${server.certFile}"
    key_file = "${server.keyFile}"
    ca_file = "${authority.caFile}"
  `);
  await refused(t, site.connect({ tls: true }), 'Q_MGR_NOT_AVAILABLE');
  await refused(t, site.connect(), 'Q_MGR_NOT_AVAILABLE');
  const connection = await site.connect({ tls: { ca: readFileSync(authority.caFile), cert, key } });
  const queue = await connection.open('Q', BOTH);
  await queue.put('');
  t.is((await queue.get()).context.userId, 'ann');
});

// The heartbeat runs in real time, so the other tests must not hold up the login.
test.serial('both ends notice a silent link, and nothing on it is lost', async (t) => {
  const site = await new Site(t, 'network').start();
  const proxy = await startProxy(t, site.port);
  const far = await connect({ host: HOST, port: proxy.port, heartbeatMs: 300 });
  const queue = await far.open('Q', BOTH);
  await putAll(queue, ['in the unit', 'on its way']);
  await queue.get({ syncpoint: true });
  await queue.put('uncommitted', { syncpoint: true });

  proxy.swallow.down = true;
  const lost = refused(t, queue.get(), 'CONNECTION_BROKEN');
  const near = await (await site.connect()).open('Q', { input: true });
  await eventually(async () => (await near.browse({ from: 'first' })) === undefined);
  proxy.swallow.up = true;
  await lost;
  t.like(await near.get({ waitMs: Infinity }), { text: 'in the unit', backoutCount: 1 });
  t.like(await near.get(), { text: 'on its way', backoutCount: 1 });
  t.is(site.depth(), 0);
});

test('a get whose removal is in doubt hands over the message with its error', async (t) => {
  const site = await new Site(t, 'network').start();
  const proxy = await startProxy(t, site.port);
  const queue = await (await connect({ host: HOST, port: proxy.port })).open('Q', BOTH);
  await queue.put('precious');
  const release = site.holdSyncs();
  const failed = refused(t, queue.get(), 'CONNECTION_BROKEN');
  await eventually(() => site.depth() === 0);
  proxy.cut();
  release();
  t.is((await failed).inDoubt.text, 'precious');
});

test('handles, frames and the time to log in are bounded', async (t) => {
  const site = await new Site(t, 'network').start();
  const connection = await site.connect();
  const open = () => connection.open('Q', { output: true });
  await Promise.all(Array.from({ length: 256 }, open));
  await refused(t, open(), 'HANDLE_NOT_AVAILABLE');

  const lastWords = async (...args) => (await exchange(site, ...args)).at(-1)[2];
  t.regex(await lastWords(Buffer.from('GET / HTTP/1.1\r\n'), { greet: false }), /limit is 4096/);
  t.regex(await lastWords(Buffer.from([1, 0, 0, 0])), /limit is 4325376/);
  const newer = encodeFrame([1, { call: 'hello', version: 2, applicationName: 'raw' }]);
  t.regex(await lastWords(newer, { greet: false }), /version/);
  const release = site.holdSyncs();
  const put = encodeFrame([2, { call: 'put', address: { queue: 'Q' }, body: HELLO, headers: {} }]);
  t.regex(await lastWords(Buffer.concat(Array(1025).fill(put))), /1024 calls/);
  release();

  await site.restart('[limits]\nconnect_timeout = "100ms"');
  t.regex(await lastWords(Buffer.alloc(0), { greet: false }), /in time/);
});

test('damaged calls harm neither the broker nor another client', async (t) => {
  const site = await new Site(t, 'network').start();
  const bystander = await (await site.connect()).open('REPLY', BOTH);
  const headers = { properties: [{ name: 'a', type: 'int32', value: 1 }], correlationId: HELLO };
  const calls = [
    { call: 'open', address: { queue: 'Q' }, input: true, output: true },
    { call: 'put', address: { queue: 'Q' }, body: HELLO, headers, priority: 3, expiryMs: 9000 },
    { call: 'put', address: { queue: 'Q' }, body: HELLO, headers, syncpoint: true },
    { call: 'get', handle: 1, waitMs: 5, match: { offset: 0 } },
    { call: 'nextSegment', receipt: 1 },
    { call: 'settle', receipt: 1, outcome: 'syncpoint' },
    { call: 'subscribe', filter: 'a/#' },
    { call: 'browse', handle: 1, lock: true },
    { call: 'commit' },
    { call: 'close', handle: 1 },
  ];
  const damage = fc.array(fc.tuple(fc.nat(), fc.nat(255)), { maxLength: 3 });
  const script = fc.array(fc.constantFrom(...calls), { maxLength: 12 });
  await fc.assert(
    fc.asyncProperty(script, damage, async (chosen, changes) => {
      const frames = [calls[0], ...chosen].map((call, index) => encodeFrame([index + 2, call]));
      const bytes = Buffer.concat(frames);
      for (const [at, value] of changes) bytes[at % bytes.length] = value;
      await exchange(site, bytes, { hangUp: true });
    }),
    seeded(t, 150),
  );
  await bystander.put('unharmed');
  t.deepEqual(await drain(bystander), ['unharmed']);
  t.deepEqual(
    site.log.filter(({ level }) => level === 'error'),
    [],
  );
  // Nothing stays hidden by a connection that has gone.
  await drain(await (await site.connect()).open('Q', { input: 'exclusive' }));
  t.is(site.depth(), 0);
});
