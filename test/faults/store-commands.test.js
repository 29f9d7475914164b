import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { brokerWithBacklog, collectThroughRepair, contentsOf, HARMS } from '../support/damage.js';
import { assertAccountsAddUp, BrokerProcess, holdfast, startBroker } from '../support/holdfast.js';
import { scratchDirectory } from '../support/scratch.js';
import { mqttClient, readingsIn, Sensors, subscribeAndLeave } from '../support/telemetry.js';

const linesOf = ({ stdout }) =>
  stdout
    .split('\n')
    .filter(Boolean)
    .map((line) => JSON.parse(line));

test('verify and export read around damage and change nothing, and repair agrees', async (t) => {
  const { broker, total } = await brokerWithBacklog(t, { starts: 2 });
  t.like(await broker.command(['store', 'verify']), {
    code: 0,
    stdout: 'The store is sound: 2,000 queued messages are intact.\n',
  });
  const log = 'RECOVERY';
  HARMS.flipped(join(broker.data, 'store', log), 0.5);
  const before = contentsOf(broker.data);

  const verified = await broker.command(['store', 'verify', '--json']);
  const report = JSON.parse(verified.stdout);
  t.is(verified.code, 1);
  t.is(report.problems[0], `${log} lacks 1 synced commit`);
  t.is(report.intactMessages + report.lostMessages, total);
  const exported = await broker.command(['store', 'export', '--queue', 'mqtt:collector']);
  t.regex(exported.stderr, /^Damage: RECOVERY lacks/m);
  const refused = await broker.command(['store', 'backup', join(broker.directory, 'backup')]);
  t.regex(refused.stderr, /the store is damaged .* no backup was made/);
  t.deepEqual(contentsOf(broker.data), before);

  const repaired = await broker.command(['store', 'repair', '--json']);
  t.deepEqual(JSON.parse(repaired.stdout), { ...report, setAsideIn: 'set-aside/1' });
  t.regex((await broker.command(['store', 'repair'])).stdout, /sound.*\nNothing was changed/);
  await broker.start();
  const { messages } = await collectThroughRepair(t, broker);
  t.is(messages.length, report.intactMessages);
  t.deepEqual(
    linesOf(exported).map(({ body }) => body),
    messages.map(({ text }) => text),
  );
});

test('a backup made in mid-flood restores to one moment, with an alarm', async (t) => {
  const broker = await startBroker(t);
  await subscribeAndLeave(t, broker);
  const sensors = new Sensors({ count: 1 });
  await sensors.publish(broker.ports.mqtt, 1000);
  const flood = sensors.publish(broker.ports.mqtt, 200_000);
  const file = join(broker.directory, 'backup');
  const made = await broker.command(['store', 'backup', file, '--json']);
  const { messages: saved, includesUsers } = JSON.parse(made.stdout);
  t.true(saved >= 1000);
  t.false(includesUsers);
  t.regex((await broker.command(['store', 'restore', file])).stderr, /a broker is running/);
  await broker.kill();
  await flood;

  const old = contentsOf(join(broker.data, 'store'));
  t.is((await broker.command(['store', 'restore', file])).code, 0);
  const kept = contentsOf(join(broker.data, 'set-aside/1'));
  t.deepEqual(
    Object.entries(kept),
    Object.entries(old).filter(([name]) => !/^LO(CK|G)/.test(name)),
  );
  await broker.start();
  const { status, messages } = await collectThroughRepair(t, broker);
  t.true(readingsIn(messages).every(({ n }, index) => n === index + 1));
  t.is(messages.length, saved);
  t.deepEqual(
    status.alarms.map(({ key }) => key),
    ['restored'],
  );
  assertAccountsAddUp(t, status);
});

test('a backup clears away what a killed one left, and not what a live one is writing', async (t) => {
  const broker = await startBroker(t, { listen: [] });
  const file = join(broker.directory, 'backup');
  // No process can have the first number.
  const partials = [2 ** 22 + 1, process.pid].map((pid) => `${file}.${pid}.partial`);
  for (const partial of partials) writeFileSync(partial, '');
  t.like(await broker.command(['store', 'backup', file]), { code: 0 });
  t.deepEqual(partials.map(existsSync), [false, true]);
});

test('restore refuses what is damaged, newer or no backup, and makes nothing', async (t) => {
  const { broker } = await brokerWithBacklog(t, { starts: 1 });
  const file = join(broker.directory, 'backup');
  await broker.command(['store', 'backup', file]);
  const good = readFileSync(file, 'latin1');
  const fresh = new BrokerProcess(t);

  for (const [content, complaint] of [
    [good.slice(0, -100), /damaged or incomplete/],
    [good.replace('format 2', 'format 3'), /has format 3.*newer release/],
    ['some notes', /is not a Holdfast backup/],
  ]) {
    writeFileSync(file, content, 'latin1');
    const { code, stderr } = await fresh.command(['store', 'restore', file]);
    t.is(code, 1);
    t.regex(stderr, complaint);
    t.false(existsSync(fresh.data));
  }
  t.regex((await broker.command(['store', 'backup', file])).stderr, /exists and is not a backup/);

  writeFileSync(file, good, 'latin1');
  await fresh.command(['store', 'restore', file]);
  await fresh.start();
  t.is((await fresh.status()).messages.queued, 1000);
});

test('export keeps bytes and properties, and says what it cannot find', async (t) => {
  const broker = await startBroker(t);
  await subscribeAndLeave(t, broker);
  const client = await mqttClient(t, broker.ports.mqtt, { protocolVersion: 5 });
  const properties = { correlationData: Buffer.from([1]), userProperties: { unit: '°C' } };
  await client.publishAsync('sensors/a', Buffer.from([0xff, 0]), { qos: 1, properties });

  t.like(linesOf(await broker.command(['store', 'export'])), [
    {
      queue: 'mqtt:collector',
      topic: 'sensors/a',
      bodyBase64: '/wA=',
      headers: { correlationId: 'AQ==', properties: [{ name: 'unit', value: '°C' }] },
    },
  ]);
  t.regex((await broker.command(['store', 'export', '--queue', 'X'])).stderr, /no queue named X/);
  const nowhere = await holdfast(['store', 'export', '--data', scratchDirectory(t)]);
  t.is(nowhere.code, 1);
  t.regex(nowhere.stderr, /there is no store in/);
});

test('S7: no command touches a store of a newer format', async (t) => {
  const { broker } = await brokerWithBacklog(t, { starts: 1, each: 10 });
  const file = join(broker.directory, 'backup');
  await broker.command(['store', 'backup', file]);
  writeFileSync(join(broker.data, 'store/FORMAT'), 'holdfast store format 3\n');
  const before = contentsOf(broker.data);
  for (const args of [['repair'], ['restore', file]]) {
    t.regex((await broker.command(['store', ...args])).stderr, /has format 3.*newer release/);
  }
  await t.throwsAsync(broker.start(), { message: /has format 3.*newer release/ });
  t.deepEqual(contentsOf(broker.data), before);
});
