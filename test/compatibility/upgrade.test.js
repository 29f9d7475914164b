import test from 'ava';
import { pairing, RELEASES, replaceWith, THIS_BUILD, THIS_BUILD_ON_TRIAL } from './builds.js';
import { TwoWayTraffic } from './two-way-traffic.js';

for (const release of RELEASES) {
  for (const [first, second] of [
    ['gateway', 'hub'],
    ['hub', 'gateway'],
  ]) {
    for (const way of ['up', 'down']) {
      const title = `the ${first} and then the ${second} are upgraded with batches unconfirmed ${way}`;
      test.serial(`${release.title}: ${title}`, async (t) => {
        const traffic = await TwoWayTraffic.start(t, pairing(release, release));
        await traffic.interrupt(way, () => replaceWith(traffic[first], THIS_BUILD));
        await traffic.interrupt(way, () => replaceWith(traffic[second], THIS_BUILD, 'SIGKILL'));
        await traffic.send(way === 'up' ? 'down' : 'up');
        await traffic.assertAllArrivedOnce();
      });
    }
  }

  test.serial(`${release.title}: each end is rolled back with batches unconfirmed`, async (t) => {
    const traffic = await TwoWayTraffic.start(t, pairing(THIS_BUILD_ON_TRIAL, THIS_BUILD_ON_TRIAL));
    await traffic.interrupt('up', () => replaceWith(traffic.hub, release));
    await traffic.interrupt('down', () => replaceWith(traffic.gateway, release));
    await traffic.assertAllArrivedOnce();
  });
}
