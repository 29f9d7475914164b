import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { certificateAuthority } from '../support/certificates.js';
import { startBroker, startHub } from '../support/holdfast.js';
import { lastingPort } from '../support/ports.js';
import { startProxy } from '../support/proxy.js';
import { Sensors, subscribeAndLeave } from '../support/telemetry.js';
import { numbered, publishAll } from './clients.js';
import { depthOf, mqsc, run } from './commands.js';
import { connected, upstreamAt } from './site.js';

export const COMMANDS = numbered('command', 5);
export const ORDERS = numbered('order', 5);
export const PAYMENTS = numbered('payment', 5);

const OBJECTS = `
  ALTER QMGR DESCR('the middle') DEFXMITQ(TO.BANK) ADMINS('upstream:hub') MAXUMSGS(500) TRIGINT(9000) +
    AUTHOREV(ENABLED)
  DEFINE QLOCAL(ORDERS) DESCR('it''s ours') MAXDEPTH(77) MAXBYTES(90000) MAXMSGL(4000) +
    WHENFULL(DROPLOW) MSGDLVSQ(FIFO) DEFPRTY(6) BOTHRESH(3) BOQNAME(HELD) QDEPTHHI(70) QDEPTHLO(10)
  DEFINE QLOCAL(HELD) PUT(DISABLED) NOSHARE DEFSOPT(EXCL) TRIGTYPE(DEPTH) TRIGDPTH(4) PROCESS(JOB)
  DEFINE QLOCAL(AUDIT)
  DEFINE QLOCAL(TO.BANK) USAGE(XMITQ)
  DEFINE QLOCAL(TO.DEPOT) USAGE(XMITQ)
  DEFINE QLOCAL(TO.OFFICE) USAGE(XMITQ) MAXDEPTH(50) WHENFULL(DROPOLD)
  DEFINE QALIAS(SHOP) TARGET(ORDERS)
  DEFINE QMODEL(ANSWERS) DEFTYPE(PERMDYN)
  DEFINE QREMOTE(PAY) RNAME(PAYMENTS) RQMNAME(BANK) XMITQ(TO.BANK)
  DEFINE TOPIC(STATE) TOPICSTR('state') DEFPRTY(7) DURSUB(NO)
  DEFINE SUB(AUDITED) TOPICSTR('audit/#') DEST(AUDIT) SELECTOR('payload > 1')
  DEFINE PROCESS(JOB) APPLICID('/bin/true now') ENVRDATA('env') USERDATA('user')
  DEFINE NAMELIST(BOTH) NAMES(ORDERS, HELD)`;

function channels({ bank, depot, office, depotLink }, files, port) {
  const at = (hub) => `127.0.0.1(${hub.ports.channel})`;
  const tuning = 'HBINT(7) BATCHINT(15) SHORTTMR(1) COMPMSG(NONE)';
  const tls = `CAFILE('${files.caFile}') CERTFILE('${files.certFile}') KEYFILE('${files.keyFile}')`;
  const everything = `${tuning} SSLCIPH(ANY) PWDFILE('${files.passwordFile}') ${tls}`;
  return `
    DEFINE CHANNEL(BANK) CHLTYPE(SDR) XMITQ(TO.BANK) CONNAME('${at(bank)}') ${tuning}
    DEFINE CHANNEL(DEPOT) CHLTYPE(RQSTR) CONNAME('127.0.0.1(${depotLink.port})') ${tuning}
    DEFINE CHANNEL(OFFICE) CHLTYPE(SDR) DESCR('sends') XMITQ(TO.OFFICE) +
      CONNAME('${at(office)},${at(depot)}') ${everything}
    DEFINE CHANNEL(FETCH) CHLTYPE(RQSTR) DESCR('asks') XMITQ(TO.DEPOT) +
      CONNAME('${at(office)}') ${everything}
    DEFINE CHANNEL(IN) CHLTYPE(RCVR) DESCR('receives') ${everything}
    DEFINE CHANNEL(OUT) CHLTYPE(SVR) XMITQ(TO.OFFICE) CONNAME('${at(office)}')
    DEFINE CHANNEL(APPS) CHLTYPE(SVRCONN)
    STOP CHANNEL(BANK); STOP CHANNEL(OFFICE); STOP CHANNEL(FETCH); STOP CHANNEL('spare')
    DEFINE LISTENER(PLAIN) TRPTYPE(TCP) DESCR('open') PORT(${port}) CONTROL(QMGR)
    DEFINE LISTENER(SECURE) TRPTYPE(TCP) IPADDR('127.0.0.1') PORT(0) SSLCAUTH(REQUIRED) ${tls}`;
}

/** `hub` is metered, and dials only for an urgent message, so it keeps its backlog until told. */
function configFor({ centre, office }) {
  return `
    ${upstreamAt(centre.ports.channel)}
    budget = { bytes = "50 MB", per = "month", reset_day = ${farFromToday()} }
    dial = { priority = 9, idle = "100ms" }
    ${upstreamAt(office.ports.channel)}
    name = "spare"
    [[route]]
    topic = "sensors/#"
    to = ["hub", "spare"]
    [[route]]
    topic = "alarms/#"
    to = "hub"
    priority = 9`;
}

/** A day on which a monthly budget can start again without that falling inside a test. */
function farFromToday() {
  return ((new Date().getDate() + 13) % 28) + 1;
}

async function secretFiles(t, directory) {
  const authority = await certificateAuthority(t);
  const passwordFile = join(directory, 'password');
  writeFileSync(passwordFile, 'seven');
  return { ...(await authority.client('middle')), caFile: authority.caFile, passwordFile };
}

/** Has the metered upstream dial, and waits until it has sent everything and hung up. */
export async function flushMetered(t, broker) {
  await publishAll(t, broker, 'alarms/now', ['dial']);
  await broker.until(({ upstreams }) => {
    const { queued, state } = upstreams.find(({ name }) => name === 'hub');
    return queued === 0 && state === 'idle';
  });
}

/** A broker whose store has something of everything, and the peers around it, all of one build. */
export async function startLivedInBroker(t, { program }) {
  const peers = {};
  for (const name of ['centre', 'bank', 'depot', 'office']) {
    peers[name] = await startHub(t, { name, program });
  }
  // The requester is left connecting, since each connection would add an event to the counts.
  const swallow = { up: true, down: true };
  peers.depotLink = await startProxy(t, peers.depot.ports.channel, { swallow });
  await mqsc(t, peers.bank, 'DEFINE QLOCAL(PAYMENTS)');
  const listen = ['mqtt', 'http'];
  const broker = await startBroker(t, {
    name: 'middle',
    program,
    listen,
    config: configFor(peers),
  });
  const port = lastingPort();
  await mqsc(t, broker, OBJECTS + channels(peers, await secretFiles(t, broker.directory), port));
  await flushMetered(t, broker);

  const config = `${upstreamAt(port)}\n[[route]]\nfrom = "hub"\ntopic = "commands/#"`;
  const leaf = await startBroker(t, { name: 'leaf', program, config });
  const collectAtLeaf = await subscribeAndLeave(t, leaf, 'commands/#');
  await connected(leaf);
  await publishAll(t, leaf, '$queue/NOWHERE@middle', ['misdirected']);
  await publishAll(t, leaf, 'unwanted', ['unrouted']);
  await leaf.drained();
  await leaf.stop();
  await publishAll(t, broker, 'commands/valve', COMMANDS);

  const collectors = [];
  for (const at of [broker, peers.centre, peers.office]) {
    collectors.push(await subscribeAndLeave(t, at));
  }
  const sensors = new Sensors();
  await sensors.publish(broker.ports.mqtt, 2000);
  const properties = { userProperties: { site: 'north' } };
  await publishAll(t, broker, 'state/door', ['open'], { retain: true, properties });
  await publishAll(t, broker, '$queue/SHOP', ORDERS);
  await publishAll(t, broker, '$queue/PAY', PAYMENTS);
  t.is(depthOf(await broker.status(), 'TO.BANK'), PAYMENTS.length);
  t.regex(await run(t, broker, ['dlq', 'list']), /NOWHERE/);
  // A stop saves the counts that would otherwise wait for a later commit.
  await broker.restart('SIGTERM');
  return { ...peers, broker, leaf, sensors, collectors, collectAtLeaf };
}
