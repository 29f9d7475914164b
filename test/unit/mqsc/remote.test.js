import test from 'ava';
import { COMMAND_QUEUE } from '../../../src/manager/queue/names.ts';
import { messageId } from '../../../src/message/message.ts';
import { openBroker } from './fixtures.js';

async function ask(site, text, headers = {}) {
  const draft = { body: Buffer.from(text), headers: { replyTo: { queue: 'REPLY' }, ...headers } };
  const request = site.manager.producers.put(COMMAND_QUEUE, draft, {});
  const handle = site.manager.consumers.handles.open('REPLY');
  const { message, claim } = await handle.consumer.get({ waitMs: Infinity });
  claim.remove('delivered');
  handle.close();
  return { request, reply: message, text: message.body.toString() };
}

test('a command message is removed, applied and answered in one commit', async (t) => {
  const site = await openBroker(t);
  await site.ok('def ql(reply)');
  const { manager } = site;
  const depths = () =>
    [COMMAND_QUEUE, 'REPLY'].map((name) => manager.parts.queues.find(name).depth);
  let atCommit;
  manager.parts.registry.onChange(() =>
    manager.store.stage({ flush: () => (atCommit ??= depths()) }, 0),
  );

  const { request, reply, text } = await ask(site, 'def ql(a)\ndef ql(b)');
  t.deepEqual(atCommit, [0, 1]);
  t.is(reply.headers.correlationId.toString('hex'), messageId(request));
  t.is(reply.headers.feedback, 275);
  t.regex(text, /B created.\n2 commands read: 2 succeeded/);
});

test('a message that is not MQSC is answered, and the server carries on', async (t) => {
  const site = await openBroker(t);
  await site.ok('def ql(reply)');
  t.regex((await ask(site, Buffer.from([0, 255, 27]))).text, /Syntax error/);
  t.is((await ask(site, '{', { contentType: 'application/json' })).reply.headers.feedback, 276);
  t.regex((await ask(site, 'def ql(a)\n'.repeat(1001))).text, /at most 1000 .*none was run/);
  t.regex((await ask(site, 'def pro(p) applicid(x)')).text, /2035 NOT_AUTHORIZED/);
  t.regex((await ask(site, 'def ql(a)')).text, /A created/);
});

test('from elsewhere, nothing touches a process, a file or the administrators', async (t) => {
  const site = await openBroker(t);
  await site.ok(`def pro(p) applicid('/bin/true'); alter qmgr admins('ann')
    def chl(c) chltype(sdr) conname('127.0.0.1(1)') xmitq(absent) pwdfile('/secret')`);
  for (const command of [
    "def pro(q) applicid('/bin/true')",
    'def pro(q) like(p)',
    "alter pro(p) userdata('x')",
    'delete pro(p)',
    "alter qmgr admins('ann', 'eve')",
    "alter qmgr admins(' ')",
    "alter chl(c) pwdfile('/other')",
    "alter chl(c) conname('127.0.0.1(2)')",
    'def chl(d) like(c) xmitq(other)',
    "def lstr(l) port(0) certfile('/a') keyfile('/b')",
  ]) {
    t.regex((await site.runRemotely(command)).text, /own machine \(2035/, command);
  }
  const allowed = await site.runRemotely(`alter chl(c) hbint(5); alter qmgr descr(x); dis chl(c)
    dis chl(*) where(pwdfile lk '/s*'); refresh security`);
  t.like(allowed, { read: 5, syntaxErrors: 0, failures: 0 });
  t.regex(allowed.text, /HBINT\(5\).*No channel matches/s);
  t.notRegex(allowed.text, /secret/);
});

test('from elsewhere, a listener can be seen but not changed, started or stopped', async (t) => {
  const site = await openBroker(t);
  await site.ok('def lstr(on) port(0); start lstr(on); def lstr(off) port(0)');
  for (const command of [
    'def lstr(new) port(0) control(qmgr)',
    'def lstr(on) port(0) replace',
    'alter lstr(off) control(qmgr)',
    'delete lstr(on)',
    'start lstr(off)',
    'stop lstr(on)',
  ]) {
    t.regex((await site.runRemotely(command)).text, /own machine \(2035/, command);
  }
  t.regex((await site.runRemotely('dis lsstatus(on)')).text, /STATUS\(RUNNING\)/);
  t.regex((await site.runRemotely('dis lsstatus(off)')).text, /STATUS\(STOPPED\)/);
});
