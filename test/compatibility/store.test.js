import { rmSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { blob, blobsIn } from '../support/damage.js';
import { assertAccountsAddUp, startBroker } from '../support/holdfast.js';
import { mqttClient, readingsIn, subscribeAndLeave } from '../support/telemetry.js';
import { RELEASES, replaceWith, THIS_BUILD, THIS_BUILD_ON_TRIAL } from './builds.js';
import { publishAll, subscriber, takeAll, texts } from './clients.js';
import { depthOf, get, mqsc, run } from './commands.js';
import { COMMANDS, flushMetered, ORDERS, PAYMENTS, startLivedInBroker } from './lived-in-broker.js';
import { assertStillShows, viewsOf } from './views.js';

const upstreamOf = ({ upstreams }, name) => upstreams.find((upstream) => upstream.name === name);

async function settledViewsOf(t, broker) {
  await broker.until((status) => upstreamOf(status, 'DEPOT')?.state === 'connecting');
  const views = await viewsOf(t, broker);
  t.true(upstreamOf(views.status, 'hub').budget.usedBytes > 0);
  for (const name of ['spare', 'BANK']) t.is(upstreamOf(views.status, name).state, 'stopped');
  return views;
}

async function restoreWith(t, broker, { program }, file) {
  await broker.stop();
  rmSync(broker.data, { recursive: true });
  broker.options.program = program;
  await run(t, broker, ['store', 'restore', file]);
  await broker.start();
}

/** Takes every stored message out by the way that it was waiting for. */
async function assertGivesUpEverything(t, place) {
  const { broker, bank, depotLink, leaf, sensors, collectors, collectAtLeaf } = place;
  depotLink.swallow = { up: false, down: false };
  depotLink.cut();
  await broker.until((status) => upstreamOf(status, 'DEPOT').state === 'running');
  await mqsc(t, broker, "START CHANNEL(BANK); START CHANNEL('spare')");
  await flushMetered(t, broker);
  await broker.drained();
  for (const collect of collectors) sensors.assertArrived(t, readingsIn(await collect()));
  t.deepEqual(await takeAll(t, bank, 'PAYMENTS'), PAYMENTS);
  t.deepEqual(await takeAll(t, broker, 'ORDERS'), ORDERS);

  const [{ text, packet }] = await (await subscriber(t, broker, 'state/#')).received(1);
  t.deepEqual([text, packet.properties.userProperties.site], ['open', 'north']);
  await publishAll(t, broker, 'audit/a', ['1', '2']);
  t.is(await get(t, broker, 'AUDIT'), '2');

  await mqsc(t, broker, 'DEFINE QLOCAL(NOWHERE)');
  await run(t, broker, ['dlq', 'retry', '--all']);
  t.is(await get(t, broker, 'NOWHERE'), 'misdirected');
  const latecomer = await subscriber(t, broker, 'unwanted');
  await run(t, broker, ['replay', 'unwanted']);
  t.deepEqual(texts(await latecomer.received(1)), ['unrouted']);

  // The leaf has been away all along, so this goes by the route that the store remembers.
  await publishAll(t, broker, 'commands/valve', ['one more']);
  await leaf.start();
  await broker.until((status) => depthOf(status, 'gateway:leaf') === 0);
  t.deepEqual(texts(await collectAtLeaf()), [...COMMANDS, 'one more']);
  assertAccountsAddUp(t, await broker.status());
}

for (const release of RELEASES) {
  test.serial(
    `a store of ${release.title} opens whole, and there again after a trial`,
    async (t) => {
      const place = await startLivedInBroker(t, release);
      const { broker, centre, bank, depot, office, leaf } = place;
      const before = await settledViewsOf(t, broker);

      await replaceWith(broker, THIS_BUILD_ON_TRIAL, 'SIGKILL');
      assertStillShows(t, await settledViewsOf(t, broker), before);
      await replaceWith(broker, release);
      assertStillShows(t, await settledViewsOf(t, broker), before);

      await replaceWith(broker, THIS_BUILD);
      await assertGivesUpEverything(t, place);
      for (const one of [broker, centre, bank, depot, office, leaf]) {
        t.deepEqual((await one.status()).alarms, [], one.name);
      }
    },
  );

  test.serial(`what this build changes on trial is read by ${release.title}`, async (t) => {
    const place = await startLivedInBroker(t, release);
    const { broker } = place;
    const before = await settledViewsOf(t, broker);

    // Each definition is written again, as it was, in this build's own way.
    await replaceWith(broker, THIS_BUILD_ON_TRIAL);
    await mqsc(t, broker, await run(t, broker, ['mqsc', '--dump']));
    await mqsc(t, broker, "START CHANNEL(FETCH); STOP CHANNEL(FETCH); STOP CHANNEL('spare')");
    await replaceWith(broker, release);
    assertStillShows(t, await settledViewsOf(t, broker), before);
    await assertGivesUpEverything(t, place);
  });

  test.serial(
    `${release.title} has what a trial took in, and refuses a migrated store`,
    async (t) => {
      const broker = await startBroker(t, { program: release.program });
      const collect = await subscribeAndLeave(t, broker);
      await replaceWith(broker, THIS_BUILD_ON_TRIAL);
      const client = await mqttClient(t, broker.ports.mqtt);
      for (const n of [1, 2])
        await client.publishAsync('sensors/a', blob(n), { qos: 1, retain: true });
      await replaceWith(broker, release, 'SIGKILL');
      t.deepEqual(blobsIn(t, await collect()), [1, 2]);

      await replaceWith(broker, THIS_BUILD);
      await t.throwsAsync(replaceWith(broker, release), { message: /has format 2.*newer release/ });
      await replaceWith(broker, THIS_BUILD);
      t.deepEqual(blobsIn(t, await (await subscriber(t, broker, 'sensors/#')).received(1)), [2]);
      t.deepEqual((await broker.status()).alarms, []);
    },
  );

  test.serial(`a backup by ${release.title} is restored whole`, async (t) => {
    const place = await startLivedInBroker(t, release);
    const { broker } = place;
    const file = join(broker.directory, 'backup');
    await run(t, broker, ['store', 'backup', file]);

    await restoreWith(t, broker, release, file);
    const before = await settledViewsOf(t, broker);
    await restoreWith(t, broker, THIS_BUILD, file);
    assertStillShows(t, await settledViewsOf(t, broker), before);
    await assertGivesUpEverything(t, place);
  });
}
