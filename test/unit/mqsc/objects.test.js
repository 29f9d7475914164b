import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { scratchDirectory } from '../../support/scratch.js';
import { openBroker } from './fixtures.js';

test('DEFINE takes what it leaves out from LIKE or the default object, and is kept', async (t) => {
  const site = await openBroker(t);
  await site.ok(`
    alter ql(system.default.local.queue) maxdepth(7) noshare
    def ql(a) descr('First') defprty(9)
    def ql(b) like(a) maxdepth(999999999)
    def ql(a) replace trigger`);
  await site.restart();
  const find = (name) => site.manager.parts.objects.find('queue', name);
  t.like(find('A'), { max_messages: 7, shareable: false, trigger: true, description: '' });
  t.like(find('B'), { max_messages: undefined, default_priority: 9, description: 'First' });
  await site.refuses('def ql(a)', /already a queue named A \(2100/);
  await site.refuses('def qa(a) replace', /type local/);
  await site.refuses('alter qr(a) put(disabled)', /A is of type local/);
});

test('an error names its line and cause, changes nothing, and the script goes on', async (t) => {
  const site = await openBroker(t);
  const report = await site.run(`def ql(a) maxdeph(5)
    def ql(a) defprty(10)
    def ql(a) trigger notrigger
    def qlocl(a)
    defin ql(a)
    def chl(c) chltype(sdr) trptype(lu62) conname(x) xmitq(y)
    def chl(c) chltype(clusrcvr)
    def sub(s) topicstr(t) dest(a) destqmgr(other)
    set chlauth(*) type(blockuser)
    def ql(a) npmclass(high) hardenbo`);
  t.like(report, { read: 10, syntaxErrors: 5, failures: 4 });
  for (const expected of [
    /Syntax error, line 1: MAXDEPH .*did you mean MAXDEPTH\?/,
    /line 2: DEFPRTY must be a whole number, from 0 to 9/,
    /line 3: TRIGGER and NOTRIGGER cannot go together/,
    /line 4: .*did you mean QLOCAL\?/,
    /line 5: .*did you mean DEFINE\?/,
    /Error, line 6: TRPTYPE\(LU62\) is not supported: .*only over TCP/,
    /line 7: .*no clusters/,
    /line 8: .*remote queue definition/,
    /line 9: .*holdfast user/,
    /Warning, line 10: .*NPMCLASS, HARDENBO\nLocal queue A created/,
  ]) {
    t.regex(report.text, expected);
  }
});

test('messages go only by CLEAR or PURGE, and are counted', async (t) => {
  const site = await openBroker(t);
  await site.ok('def ql(a)');
  await site.put('A');
  await site.refuses('delete ql(a)', /has 1 messages/);
  await site.refuses('alter ql(a) usage(xmitq)', /while A holds messages/);
  t.regex(await site.ok('clear ql(a)'), /cleared of 1/);
  await site.put('A');
  await site.ok('delete ql(a) purge; delete ql(a) ignstate(yes)');
  t.is(site.status().messages.dropped.purged, 2);
  await site.refuses('clear ql(a)', /no local queue named A/);
  await site.refuses('delete ql(system.dead.letter.queue)', /belongs to the broker/);
});

test('DISPLAY selects by generic name, type and WHERE', async (t) => {
  const site = await openBroker(t);
  await site.ok(`def ql(app.a) descr('pay roll'); def ql(app.b) noshare; def ql('app.c')
    def qa(app.x) targq(app.a); def nl(n1) names(app.a, b); def nl(n2) names(c)`);
  await site.put('APP.B');
  const names = async (command) => (await site.ok(command)).match(/(?<=^[A-Z]+\()[^)]+/gm) ?? [];
  t.deepEqual(await names('dis q(app.*)'), ['APP.A', 'APP.B', 'APP.X']);
  t.deepEqual(await names('dis q(app.*) type(qalias)'), ['APP.X']);
  t.deepEqual(await names('dis q(*) where(curdepth gt 0)'), ['APP.B']);
  t.deepEqual(await names('dis q(*) where(curdepth gt 1)'), []);
  t.deepEqual(await names("dis ql(*) where(descr lk 'pay*')"), ['APP.A']);
  t.deepEqual(await names("dis ql(app*) where(descr eq ' ')"), ['APP.B']);
  t.deepEqual(await names('dis nl(*) where(names ctg app.*)'), ['N1']);
  t.deepEqual(await names('dis nl(*) where(names ex b)'), ['N2']);

  t.regex(await site.ok('dis ql(app.b) curdepth'), /TYPE\(QLOCAL\)\n +CURDEPTH\(1\)$/);
  t.regex(await site.ok('dis ql(app.b*) all'), /NOSHARE.*MAXDEPTH\(999999999\)/s);
  t.regex(await site.ok('dis qs(app.b)'), /CURDEPTH\(1\).*MSGSIN\(1\)/s);
  t.regex(await site.ok('dis qmgr deadq; ping qmgr'), /QMNAME\(QM1\) +DEADQ\(SYSTEM.DEAD/);
  await site.refuses('dis ql(app.c)', /no local queue named APP.C; did you mean 'app.c'/);
});

test('topics and subscriptions take effect, and show their status', async (t) => {
  const site = await openBroker(t);
  await site.ok(`def ql(in); def topic(site) topicstr('site') defprty(7)
    def sub('all') topicobj(site) topicstr('#') dest(in)`);
  site.manager.producers.publish(
    { topic: 'site/a', body: Buffer.from('1'), qos: 1, retain: true },
    {},
  );
  await site.manager.store.synced();
  t.regex(await site.ok('dis sbstatus(*)'), /SUB\(all\).*TOPICSTR\(site\/#\).*CURDEPTH\(1\)/s);
  t.regex(
    await site.ok("dis tps('site/+')"),
    /site\/a.*DEFPRTY\(7\).*RETAINED\(YES\).*SUBCOUNT\(1\)/s,
  );
  await site.ok("clear topicstr('site/a') clrtype(retained)");
  await site.refuses("clear topicstr('site/a')", /no retained message/);
  await site.refuses('delete topic(site)', /in use by subscription all/);
});

test('APPLICID becomes a program and its arguments, with no shell', async (t) => {
  const site = await openBroker(t);
  const text = await site.ok(`def pro(p) applicid('"/opt/my app" -m "say ""hi""" $HOME "" > log')`);
  t.regex(text, /Warning.*no shell/);
  const expected = ['/opt/my app', '-m', 'say "hi"', '$HOME', '', '>', 'log'];
  t.deepEqual(site.manager.parts.objects.find('process', 'P').command, expected);
});

test('nothing that was typed can act on the terminal', async (t) => {
  const site = await openBroker(t);
  const { text } = await site.run(
    "def ql(a) descr('\x1b[2J'); dis ql(a) descr; dis ql(\x1b[2J); \x07 q",
  );
  t.false(/[^\n -~]/.test(text));
  t.regex(text, /DESCR\(<U\+001B>\[2J\)/);
});

test("the file's objects are shown, and cannot be changed", async (t) => {
  const config = join(scratchDirectory(t), 'holdfast.toml');
  writeFileSync(config, '[[queue]]\nname = "F"\nmax_messages = 1');
  const site = await openBroker(t, { config });
  t.regex(await site.ok('dis ql(f)'), /MAXDEPTH\(1\).*SOURCE\(FILE\)/s);
  await site.refuses('alter ql(f) maxdepth(2)', /configuration file/);
  await site.put('F');
  await t.throwsAsync(site.put('F'), { code: 2053 });

  writeFileSync(config, '[[queue]]\nname = "F"\nmax_messages = 2');
  await site.ok('refresh security(*)');
  await site.put('F');
});

test('authority records join the rules, and outlast a restart and a lost group', async (t) => {
  const config = join(scratchDirectory(t), 'holdfast.toml');
  writeFileSync(config, '[security]\ngroups = { staff = ["bob"] }');
  const site = await openBroker(t, { config });
  const text = await site.ok(`def topic(site) topicstr('site')
    set authrec profile(app.**) objtype(queue) principal('ann') authadd(put, get, inq)
    set authrec profile(app.**) objtype(queue) principal('ann') authrmv(get) authadd(browse)
    set authrec profile(site) objtype(topic) group('staff') authadd(allmqi)
    set authrec objtype(qmgr) group('staff') authadd(connect)`);
  t.regex(text, /line 2: this is the first rule/);
  await site.restart();
  t.true(site.allows('ann', 'put', 'APP.A.B'));
  t.false(site.allows('ann', 'get', 'APP.A.B'));
  t.true(site.allows('bob', 'publish', 'site/1'));
  t.false(site.allows('bob', 'publish', 'other'));
  t.regex(await site.ok("dis authrec principal('ann')"), /PROFILE\(APP.\*\).*AUTHLIST\(PUT\)$/s);

  writeFileSync(config, '');
  await site.ok("refresh security; delete authrec profile(app.*) objtype(queue) principal('ann')");
  t.false(site.allows('ann', 'put', 'APP.A'));
  t.false(site.allows('bob', 'publish', 'site/1'));
  t.regex(await site.ok("delete authrec profile(site) objtype(topic) group('staff')"), /last rule/);
});
