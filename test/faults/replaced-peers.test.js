import { cpSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { BrokerProcess, startGateway, startHub } from '../support/holdfast.js';
import { startProxy } from '../support/proxy.js';
import { readingsIn, Sensors, subscribeAndLeave } from '../support/telemetry.js';

const alarmed = (broker, key) => broker.until(({ alarms }) => alarms.some((a) => a.key === key));

function copyStore(from, to) {
  rmSync(to, { recursive: true, force: true });
  cpSync(join(from, 'store'), join(to, 'store'), { recursive: true });
}

async function forward(gateway, prefix) {
  const sensors = new Sensors({ prefix });
  await sensors.publish(gateway.ports.mqtt, 500);
  await gateway.drained();
  return sensors;
}

test('L6: a reflashed gateway carries on, and none of its messages is taken for old', async (t) => {
  const hub = await startHub(t);
  const collect = await subscribeAndLeave(t, hub);
  const gateway = await startGateway(t, hub.ports.channel);
  const before = await forward(gateway, 'old');

  await gateway.kill();
  rmSync(gateway.data, { recursive: true });
  const after = await forward(await gateway.start(), 'new');

  const readings = readingsIn(await collect());
  for (const sensors of [before, after]) sensors.assertArrived(t, readings);
  t.regex((await alarmed(hub, 'replaced gateway')).alarms[0].text, /reflashed/);
});

test('L6: a gateway restored from a backup repeats nothing and loses nothing new', async (t) => {
  const hub = await startHub(t);
  const collect = await subscribeAndLeave(t, hub);
  const link = await startProxy(t, undefined);
  const gateway = await startGateway(t, link.port);
  const inBackup = new Sensors({ prefix: 'saved' });
  await inBackup.publish(gateway.ports.mqtt, 500);
  await gateway.stop();
  const backup = join(gateway.directory, 'backup');
  copyStore(gateway.data, backup);

  link.target = hub.ports.channel;
  const sinceBackup = await forward(await gateway.start(), 'since');
  await gateway.stop();
  copyStore(backup, gateway.data);
  // These take the very places on the queue that the ones since the backup had.
  const afterRestore = await forward(await gateway.start(), 'after');

  const readings = readingsIn(await collect());
  for (const sensors of [inBackup, sinceBackup, afterRestore]) sensors.assertArrived(t, readings);
  t.regex((await alarmed(hub, 'rolled-back gateway')).alarms[0].text, /restored or cloned/);
});

test('L6: a hub restored from a backup carries on, and both ends say what it lost', async (t) => {
  const hub = await startHub(t);
  const collect = await subscribeAndLeave(t, hub);
  const gateway = await startGateway(t, hub.ports.channel);
  const inBackup = await forward(gateway, 'saved');
  await hub.stop();
  const backup = join(hub.directory, 'backup');
  copyStore(hub.data, backup);

  await hub.start();
  await forward(gateway, 'lost');
  await hub.stop();
  copyStore(backup, hub.data);
  await hub.start();
  const afterRestore = await forward(gateway, 'after');

  const readings = readingsIn(await collect());
  for (const sensors of [inBackup, afterRestore]) sensors.assertArrived(t, readings);
  t.regex((await alarmed(hub, 'rolled-back gateway')).alarms[0].text, /restored from a backup/);
  t.regex((await alarmed(gateway, 'rolled-back hub')).alarms[0].text, /restored from a backup/);

  await hub.command(['clear-alarms']);
  await gateway.restart('SIGTERM');
  await forward(gateway, 'later');
  t.deepEqual((await hub.status()).alarms, []);
});

test('L6: a hub with a new store is reported by the gateway, which carries on', async (t) => {
  const hub = await startHub(t);
  const gateway = await startGateway(t, hub.ports.channel);
  await forward(gateway, 'old');
  await hub.kill();
  rmSync(hub.data, { recursive: true });
  const collect = await subscribeAndLeave(t, await hub.start());

  const sensors = await forward(gateway, 'new');
  sensors.assertArrived(t, readingsIn(await collect()));
  t.regex((await alarmed(gateway, 'replaced hub')).alarms[0].text, /new store/);
});

test('L6: cloned cards both deliver, their shared backlog once, and are reported', async (t) => {
  const hub = await startHub(t);
  const collect = await subscribeAndLeave(t, hub);
  const link = await startProxy(t, undefined);
  const original = await startGateway(t, link.port);
  const shared = new Sensors({ prefix: 'shared' });
  await shared.publish(original.ports.mqtt, 5000);
  await original.stop();

  const clone = new BrokerProcess(t, { flags: original.flags });
  copyStore(original.data, clone.data);
  link.target = hub.ports.channel;
  await Promise.all([original.start(), clone.start()]);
  const own = await Promise.all([forward(original, 'first'), forward(clone, 'second')]);

  const readings = readingsIn(await collect());
  for (const sensors of [shared, ...own]) sensors.assertArrived(t, readings);
  t.is((await alarmed(hub, 'twins gateway')).gateways[0].connections, 2);
});
