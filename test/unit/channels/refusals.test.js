import test from 'ava';
import { seededRandom } from '../../support/seed.js';
import { bodyOf, distinct, forwardingTo, SEEDS } from './foreign-fixtures.js';

const VERDICTS = { good: 0, denied: 0x87, invalid: 0x99, fatal: 'hang-up' };
const KINDS = ['good', 'good', 'good', 'denied', 'denied', 'invalid', 'fatal'];

const kindOf = (body) => body.split(' ')[0];

for (const seed of SEEDS) {
  test(`amid refusals and cuts, just the bad messages are dead-lettered: seed ${seed}`, async (t) => {
    const random = seededRandom(seed);
    const upTo = (limit) => Math.floor(random() * limit);
    const { world, gateway, peer, deadLetters } = await forwardingTo('mqtt', {
      script: {
        judge: (sent) => VERDICTS[kindOf(bodyOf(sent))],
        hangsUpAfterRefusing: random() < 0.5,
        terms: { receiveMaximum: 1 + upTo(20) },
      },
      upstream: { maxRetryDelayMs: 1000 },
      seed,
    });
    const sent = [];
    const publish = (kind) => {
      sent.push(`${kind} ${sent.length}`);
      gateway.publish(kind === 'denied' ? `up/stray/${upTo(3)}` : 'up/a', sent.at(-1), {
        priority: upTo(3),
      });
    };

    for (let step = 0; step < 25; step += 1) {
      publish(KINDS[upTo(KINDS.length)]);
      if (random() < 0.3) await world.advance(upTo(3000));
      if (random() < 0.1) peer.hangUp();
    }
    // A bad message is blamed only when a good one can bear witness, so some must keep coming.
    for (let step = 0; gateway.upstream.queued > 0 && step < 200; step += 1) {
      publish('good');
      await world.advance(3000);
    }

    const isGood = (body) => kindOf(body) === 'good';
    const dead = (await deadLetters()).map(({ body }) => body.toString());
    t.deepEqual(distinct(peer.bodies).sort(), sent.filter(isGood).sort());
    t.deepEqual(dead.sort(), sent.filter((body) => !isGood(body)).sort());
  });
}
