import test from 'ava';
import { startBroker, startHub } from '../support/holdfast.js';
import { pairing, RELEASES, THIS_BUILD } from './builds.js';
import { numbered, publishAll, takeAll } from './clients.js';
import { depthOf, mqsc } from './commands.js';
import { assertUntroubled, connected, upstreamAt } from './site.js';
import { TwoWayTraffic } from './two-way-traffic.js';

const READINGS_UP = '[[route]]\ntopic = "sensors/#"';

async function addSecondChannel(t, { gateway, link }) {
  await mqsc(
    t,
    gateway,
    `DEFINE QLOCAL(XQ) USAGE(XMITQ); DEFINE QREMOTE(ORDERS) RNAME(ORDERS) RQMNAME(HUB) XMITQ(XQ)
     DEFINE CHANNEL(SECOND) CHLTYPE(SDR) XMITQ(XQ) CONNAME('127.0.0.1(${link.port})') SHORTTMR(1)`,
  );
  await gateway.until(({ upstreams }) => upstreams.length === 2);
  await connected(gateway);
}

for (const release of RELEASES) {
  const title = `a second channel to a hub of ${release.title} keeps the downlink, with no alarm`;
  test.serial(title, async (t) => {
    const traffic = await TwoWayTraffic.start(t, pairing(THIS_BUILD, release), READINGS_UP);
    const { gateway, hub } = traffic;
    await mqsc(t, hub, 'DEFINE QLOCAL(ORDERS)');
    for (const way of ['up', 'down']) await traffic.send(way);
    await addSecondChannel(t, traffic);

    // A link that is made again sends its routes and its receipt again.
    for (const strike of [() => {}, () => gateway.restart(), () => hub.restart()]) {
      const orders = numbered('order', 20);
      await publishAll(t, gateway, '$queue/ORDERS', orders);
      await gateway.drained();
      await connected(gateway);
      t.deepEqual(await takeAll(t, hub, 'ORDERS'), orders);
      await traffic.send('up');
      await traffic.interrupt('down', strike);
    }
    await traffic.assertAllArrivedOnce();
  });

  // Such a hub sends commands down the newest connection, which is not the one that routes lead to.
  const echo = `commands from a hub of ${release.title} do not return by another channel`;
  test.serial(echo, async (t) => {
    const traffic = await TwoWayTraffic.start(t, pairing(THIS_BUILD, release));
    await addSecondChannel(t, traffic);
    await traffic.send('down');
    await traffic.gateway.drained();
    t.deepEqual((await traffic.hub.status()).messages.dropped, {});
  });

  test.serial(`queue SITE1 goes to SITE1 alone, not site1, of ${release.title}`, async (t) => {
    const hub = await startHub(t);
    await mqsc(t, hub, 'DEFINE QLOCAL(SITE1) USAGE(XMITQ)');
    const config = `${upstreamAt(hub.ports.channel)}\n[[queue]]\nname = "INBOX"`;
    const start = async (name) => {
      const gateway = await startBroker(t, { name, config, program: release.program });
      await connected(gateway);
      return gateway;
    };
    // The namesake comes first, so the hub has to take the queue back from it.
    const namesake = await start('site1');
    const owner = await start('SITE1');
    const deliver = async (bodies) => {
      await publishAll(t, hub, '$queue/INBOX@SITE1', bodies);
      await hub.until((status) => depthOf(status, 'SITE1') === 0);
      t.deepEqual(await takeAll(t, owner, 'INBOX'), bodies);
    };

    for (const body of numbered('one by one', 8)) await deliver([body]);
    await publishAll(t, hub, '$queue/INBOX@site1', ['its own']);
    await namesake.until((status) => depthOf(status, 'INBOX') > 0);
    t.deepEqual(await takeAll(t, namesake, 'INBOX'), ['its own']);
    await assertUntroubled(t, namesake);

    namesake.child.kill('SIGSTOP');
    for (const body of numbered('beside a frozen namesake', 8)) await deliver([body]);
    await namesake.kill();
    await deliver(numbered('after its death', 8));
    await assertUntroubled(t, hub, owner);
  });
}
