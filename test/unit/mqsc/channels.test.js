import { once } from 'node:events';
import { createServer } from 'node:net';
import test from 'ava';
import { certificateAuthority } from '../../support/certificates.js';
import { eventually } from '../../support/eventually.js';
import { openBroker } from './fixtures.js';

async function openHub(t, attributes = '') {
  const hub = await openBroker(t, { name: 'HUB' });
  const text = await hub.ok(`def ql(in); def lstr(l) port(0) ${attributes}; start lstr(l)`);
  return { hub, port: Number(/listening on 127.0.0.1:(\d+)/.exec(text)[1]) };
}

/** A port that is taken, and hangs up on every caller. */
async function occupyPort(t) {
  const server = createServer((socket) => socket.destroy());
  await once(server.listen(0, '127.0.0.1'), 'listening');
  t.teardown(() => server.close());
  return { server, port: server.address().port };
}

const shows = (site, command, pattern) => {
  return eventually(async () => pattern.test((await site.run(command)).text), String(pattern));
};

test('a sender waits for its queue, fails over, and stays stopped over a restart', async (t) => {
  const { hub, port } = await openHub(t);
  const dead = await occupyPort(t);
  const site = await openBroker(t);
  const conname = `conname('127.0.0.1(${dead.port}), 127.0.0.1(${port})')`;
  const define = `def chl(c) chltype(sdr) ${conname} xmitq(hub) replace`;
  t.regex(await site.ok(define), /not running: there is no local queue HUB/);
  await site.ok('def ql(hub) usage(xmitq); def qr(out) rname(in) rqmname(hub)');
  await site.put('OUT');
  await shows(hub, 'dis ql(in)', /CURDEPTH\(1\)/);
  t.regex(await site.ok('dis chs(c)'), /STATUS\(RUNNING\).*RQMNAME\(HUB\)/s);
  t.regex(await hub.ok('dis chs(*)'), /CHANNEL\(gateway:QM1\)/);
  t.regex(await site.ok('ping chl(c)'), /connected to HUB/);
  t.regex(await site.ok('reset chl(c) seqnum(1)'), /Nothing was reset/);
  t.regex(await site.ok('resolve chl(c) action(commit)'), /Nothing was resolved/);
  await site.refuses(`def chl(d) chltype(sdr) ${conname} xmitq(hub)`, /channel C sends HUB/);

  await site.ok(`stop chl(c) mode(force); ${define}`);
  await site.put('OUT');
  await site.restart();
  t.regex(await site.ok('dis chs(c)'), /STATUS\(STOPPED\).*XQMSGSA\(1\)/s);
  await site.ok('start chl(c)');
  await shows(hub, 'dis ql(in)', /CURDEPTH\(2\)/);
  await site.ok('delete chl(c)');
  t.deepEqual(site.status().upstreams, []);
});

test('an upstream from a flag is a channel too, and leads to unknown queue managers', async (t) => {
  const { hub, port } = await openHub(t);
  const site = await openBroker(t, { upstream: `hf://127.0.0.1:${port}` });
  await site.refuses('stop chl(hub)', /did you mean 'hub'/);
  await site.ok("stop chl('hub')");
  await site.restart();
  await site.put({ queue: 'IN', queueManager: 'ELSEWHERE' });
  t.regex(await site.ok('dis chs(*)'), /STATUS\(STOPPED\).*XQMSGSA\(1\)/s);
  await site.ok("ping chl('hub'); start chl('hub')");
  await shows(hub, 'dis ql(system.dead.letter.queue)', /CURDEPTH\(1\)/);
  await hub.ok('stop lstr(l)');
  await site.refuses("ping chl('hub')", /cannot reach its partner: .*ECONNREFUSED/);
});

test('SSLCIPH means TLS, whatever happens to CONNAME', async (t) => {
  const site = await openBroker(t);
  const urls = () => site.manager.parts.objects.find('channel', 'C').url;
  await site.ok("def chl(c) chltype(sdr) sslciph(any) conname('::1(5), localhost') xmitq(absent)");
  t.deepEqual(urls(), ['hfs://[::1]:5', 'hfs://localhost:7414']);
  await site.ok("alter chl(c) conname('127.0.0.1(6)')");
  t.deepEqual(urls(), ['hfs://127.0.0.1:6']);
  await site.ok("alter chl(c) sslciph(' ')");
  t.deepEqual(urls(), ['hf://127.0.0.1:6']);
  t.like(await site.run("alter chl(c) conname('localhost:7414')"), { syntaxErrors: 1 });
  await site.refuses('alter chl(c) chltype(rcvr)', /CHLTYPE cannot change/);
});

test('a listener with SSLCAUTH(REQUIRED) admits a sender only by its certificate', async (t) => {
  const { caFile, server, client } = await certificateAuthority(t);
  const pair = ({ certFile, keyFile }) => `certfile('${certFile}') keyfile('${keyFile}')`;
  const trust = `cafile('${caFile}')`;
  const { hub, port } = await openHub(t, `${pair(await server())} ${trust} sslcauth(required)`);
  const site = await openBroker(t);
  await site.ok(`def ql(hub) usage(xmitq)
    def chl(c) chltype(sdr) conname('127.0.0.1(${port})') xmitq(hub) sslciph(any) ${trust}`);
  await site.put({ queue: 'IN', queueManager: 'HUB' });
  await shows(site, 'dis chs(c)', /RETRYING.*LASTERR/s);
  t.deepEqual(hub.status().gateways, []);
  await site.ok(`alter chl(c) ${pair(await client('QM1'))}`);
  await shows(hub, 'dis ql(in)', /CURDEPTH\(1\)/);
});

test('only a listener under CONTROL(QMGR) starts with the broker', async (t) => {
  const { hub } = await openHub(t);
  await hub.ok('def lstr(auto) trptype(tcp) port(0) control(qmgr)');
  await hub.restart();
  t.regex(
    await hub.ok('dis lsstatus(*)'),
    /\(AUTO\) +STATUS\(RUNNING\).*\(L\) +STATUS\(STOPPED\)/s,
  );
  await hub.ok('delete lstr(auto)');
  t.deepEqual(hub.status().listeners, []);
});

test('a listener that cannot start says why, and holds up no start or reload', async (t) => {
  const { server, port } = await occupyPort(t);
  const site = await openBroker(t);
  await site.ok(`def lstr(taken) port(${port}) control(qmgr)
    def lstr(keyless) port(0) control(qmgr) certfile('/absent/a') keyfile('/absent/b')
    def lstr(exposed) port(0) ipaddr('0.0.0.0') certfile('/absent/a') keyfile('/absent/b')`);
  await site.refuses('start lstr(exposed)', /there are no users/);
  await site.refuses('start lstr(taken)', /cannot start/);
  await site.restart();
  await site.ok('refresh security');
  t.is((await site.ok('dis lsstatus(*)')).match(/RETRYING/g).length, 2);

  await once(server.close(), 'close');
  await site.ok('refresh security');
  t.like(site.status().listeners, [{ address: `127.0.0.1:${port}` }]);
});
