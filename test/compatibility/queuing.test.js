import test from 'ava';
import { startBroker, startHub } from '../support/holdfast.js';
import { startProxy } from '../support/proxy.js';
import { PAIRINGS } from './builds.js';
import { numbered, publishAll, subscriber, takeAll } from './clients.js';
import { depthOf, mqsc, run } from './commands.js';
import { assertUntroubled, startSite, whileCut } from './site.js';

for (const builds of PAIRINGS) {
  test.serial(`${builds.title}: a put to a remote queue is answered`, async (t) => {
    const { gateway, hub } = await startSite(t, builds);
    await mqsc(t, hub, 'DEFINE QLOCAL(JOBS)');
    await mqsc(t, gateway, 'DEFINE QLOCAL(REPLIES); DEFINE QREMOTE(WORK) RNAME(JOBS) RQMNAME(HUB)');
    const worker = await subscriber(t, hub, '$queue/JOBS');
    const client = await subscriber(t, gateway, '$queue/REPLIES');
    const request = ['--text', 'ask', '--reply-to', 'REPLIES', '--correlation-id', '41'];
    await run(t, gateway, ['put', 'WORK', ...request]);

    const [{ text, packet }] = await worker.received(1);
    const { responseTopic, correlationData } = packet.properties;
    t.deepEqual([text, responseTopic], ['ask', '$queue/REPLIES@gateway']);
    await publishAll(t, hub, responseTopic, ['answer'], { properties: { correlationData } });
    const [reply] = await client.received(1);
    t.deepEqual([reply.text, String(reply.packet.properties.correlationData)], ['answer', '41']);
    await assertUntroubled(t, gateway, hub);
  });

  test.serial(`${builds.title}: defined transmission queues are emptied both ways`, async (t) => {
    const hub = await startHub(t, { program: builds.hub.program });
    const shop = await startBroker(t, { name: 'SHOP', program: builds.gateway.program });
    const link = await startProxy(t, undefined);
    const [orders, invoices] = [numbered('order', 200), numbered('invoice', 200)];
    await mqsc(t, hub, 'DEFINE QLOCAL(ORDERS); DEFINE QLOCAL(SHOP) USAGE(XMITQ)');
    await mqsc(
      t,
      shop,
      `DEFINE QLOCAL(INVOICES); DEFINE QLOCAL(HUB) USAGE(XMITQ)
       DEFINE CHANNEL(TO.HUB) CHLTYPE(SDR) XMITQ(HUB) CONNAME('127.0.0.1(${link.port})') SHORTTMR(1)`,
    );
    await whileCut({ link, hub }, async () => {
      await publishAll(t, shop, '$queue/ORDERS@HUB', orders);
      await publishAll(t, hub, '$queue/INVOICES@SHOP', invoices);
      t.is(depthOf(await shop.status(), 'HUB'), orders.length);
      t.is(depthOf(await hub.status(), 'SHOP'), invoices.length);
    });

    await shop.until((status) => depthOf(status, 'HUB') === 0);
    await hub.until((status) => depthOf(status, 'SHOP') === 0);
    t.deepEqual(await takeAll(t, hub, 'ORDERS'), orders);
    t.deepEqual(await takeAll(t, shop, 'INVOICES'), invoices);
    await assertUntroubled(t, shop, hub);
  });

  test.serial(`${builds.title}: the hub administers the gateway by MQSC`, async (t) => {
    const { gateway, hub } = await startSite(t, builds);
    await mqsc(t, gateway, "ALTER QMGR ADMINS('upstream:hub')");
    const remotely = ['mqsc', '--queue-manager', 'gateway', '--wait', '60s'];
    const script = 'DEFINE QLOCAL(MADE) MAXDEPTH(77)\nDISPLAY QMGR';
    t.regex(await run(t, hub, remotely, script), /QMNAME\(gateway\)/);
    t.regex(await mqsc(t, gateway, 'DISPLAY QLOCAL(MADE) MAXDEPTH'), /MAXDEPTH\(77\)/);

    const failed = await hub.command(remotely, { input: 'DELETE QLOCAL(NONE)' });
    t.is(failed.code, 1);
    t.regex(failed.stdout, /1 failed/);
    await assertUntroubled(t, gateway, hub);
  });
}
