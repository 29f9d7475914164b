import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { parse } from 'smol-toml';
import { dump } from '../../../src/admin/mqsc/dump.ts';
import { completeObject } from '../../../src/admin/mqsc/objects/checks.ts';
import { CHANNEL } from '../../../src/admin/mqsc/objects/channel-attributes.ts';
import { readChannelObject } from '../../../src/channels/channel-object.ts';
import { CHANNEL_ATTRIBUTES } from '../../../src/channels/definition.ts';
import { loadSettings } from '../../../src/config/load.ts';
import { scratchDirectory } from '../../support/scratch.js';
import { openBroker } from './fixtures.js';

// Their transmission queue is never defined, so none of these channels dials.
const SENDER = 'def chl(c) chltype(sdr) xmitq(absent) replace';
const OBJECT = { kind: 'channel', name: 'C', type: 'sender', transmission_queue: 'ABSENT' };

function fromFile(t, keys) {
  const config = join(scratchDirectory(t), 'holdfast.toml');
  writeFileSync(config, `[[upstream]]\nname = "C"\n${keys}`);
  return { ...loadSettings({ config }, {}).upstreams[0], queue: 'ABSENT' };
}

const SPELLINGS = {
  'a budget and a dial policy': [
    `url = "hfs://127.0.0.1:1"\nserver_name = "hub"\nheartbeat = "1m"\nlinger = "2s"
     max_retry_delay = "9s"\nconnect_timeout = "5s"\nfailback = "2h"\nack_timeout = "500ms"
     bandwidth = "10 kB/s"\nmessages_per_second = 7\nurgent_priority = 6\ncompression = false
     budget = { bytes = "50 MB", per = "month", reset_day = 3, exempt_priority = 8 }
     dial = { depth = 9, age = "5m", priority = 7, windows = "02:00-04:00", idle = "1d" }`,
    `conname('127.0.0.1(1)') sslciph(any) srvname('hub') hbint(60) batchint(2000) shorttmr(9)
     conntime(5s) failback(2h) acktime(500ms) bandwdth(10kB/s) msgrate(7) urgprty(6) compmsg(none)
     budget(50MB) budgper(month) budgday(3) budgprty(8)
     dialdpth(9) dialage(5m) dialprty(7) dialwin('02:00-04:00') dialidle(1d)`,
  ],
  'an MQTT profile': [
    `url = "mqtts://127.0.0.1:1"\nprofile = "aws-iot"\nuser = "ann"\nclient_id = "id"
     max_in_flight = 5\nmax_message_size = 999\nmqtt = { version = "3.1.1", keep_qos0 = true }`,
    `conname('mqtts://127.0.0.1:1') sslciph(' ') profile('aws-iot') login('ann') clientid('id') inflight(5)
     msgsize(999) mqttver('3.1.1') keepqos0(yes)`,
  ],
  'an AMQP target': [
    `url = "amqp://127.0.0.1:1"\namqp.target = "/t/{topic}"\namqp.target_type = "topic"
     amqp.queue_target = "/q/{queue}"\namqp.max_links = 4\namqp.hostname = "v"`,
    `conname('amqp://127.0.0.1:1') target('/t/{topic}') targtype(topic) qtarget('/q/{queue}')
     maxlinks(4) hostname('v')`,
  ],
};

for (const [name, [toml, attributes]] of Object.entries(SPELLINGS)) {
  test(`${name} means the same in the file, in MQSC, over HTTP and in a dump`, async (t) => {
    const expected = fromFile(t, toml);
    t.deepEqual(readChannelObject(completeObject({ ...parse(toml), ...OBJECT })), {
      settings: expected,
    });

    const [site, copy] = [await openBroker(t), await openBroker(t)];
    await site.ok(`${SENDER} ${attributes.replaceAll('\n', ' ')}`);
    await site.restart();
    await copy.ok(dump(site.manager));
    for (const { manager } of [site, copy]) {
      t.deepEqual(readChannelObject(manager.admin.objects.find('channel', 'C')).settings, expected);
    }
  });
}

test('MQSC can spell every attribute of the one definition', (t) => {
  const times = ['heartbeat', 'linger', 'max_retry_delay'];
  const spelt = new Set([...CHANNEL.map(({ key }) => key), ...times]);
  t.deepEqual(
    Object.keys(CHANNEL_ATTRIBUTES).filter((key) => !spelt.has(key)),
    [],
  );
});

test("the file's rules hold for a command, and are given in MQSC's words", async (t) => {
  const site = await openBroker(t);
  const hub = `${SENDER} conname('127.0.0.1(1)')`;
  for (const [command, cause] of [
    [SENDER, /CONNAME is missing/],
    ["def chl(c) chltype(sdr) conname('127.0.0.1(1)')", /XMITQ is missing/],
    [`${hub} profile('ibm-mq')`, /PROFILE needs an amqp/],
    [`${hub} clientid(a)`, /CLIENTID has no effect without an MQTT or AMQP/],
    [`${hub} budget(9) budgper(day) budgday(2)`, /BUDGDAY has no effect/],
    [`${hub} dialidle(5s)`, /DIALIDLE would never dial/],
    [`${hub} login(bob)`, /only be this broker's name/],
    [`${SENDER} conname('mqtt://127.0.0.1(1)')`, /port follows a colon/],
    [`${hub} certfile('/a')`, /needs both CERTFILE and KEYFILE/],
    [`${hub} cafile('/a')`, /CONNAME does not use TLS/],
    [`${SENDER} conname('mqtt://ann:secret@127.0.0.1:1')`, /no credentials/],
    [
      'def chl(r) chltype(rcvr) budget(9) budgper(day)',
      /no effect on a channel that does not dial/,
    ],
  ]) {
    await site.refuses(command, cause);
  }
  t.regex((await site.run(`${hub} budget('5 Mb') budgper(day)`)).text, /BUDGET is in bytes/);
  t.regex((await site.run(`${hub} budget(5)`)).text, /BUDGPER is missing/);

  const mqtt = "chltype(sdr) conname('mqtt://127.0.0.1:1')";
  await site.ok(`def chl(a) ${mqtt} xmitq(a)`);
  await site.refuses(`def chl(b) ${mqtt} xmitq(b)`, /channel A dials .* same client id/);
  await site.ok(`def chl(b) ${mqtt} xmitq(b) clientid(b)`);
});

test('a command cannot give a channel a secret, or a key that would be ignored', (t) => {
  const url = 'hf://127.0.0.1:1';
  for (const key of ['password', 'password_env', 'forward_all', 'max_messages', 'budgte']) {
    t.throws(() => completeObject({ ...OBJECT, url, [key]: 'x' }), { message: /not a known key/ });
  }
  const both = { ...OBJECT, url, heartbeat: '5s', heartbeat_seconds: 9 };
  t.throws(() => completeObject(both), { message: /heartbeat cannot go with heartbeat_seconds/ });
  t.throws(() => completeObject({ ...OBJECT, url, heartbeat: '500ms' }), {
    message: /whole seconds/,
  });
});
