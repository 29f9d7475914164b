import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { MAX_HELD } from '../../../src/channels/foreign/refusals/held-messages.ts';
import { DEAD_LETTER_QUEUE } from '../../../src/manager/queue/names.ts';
import { scratchDirectory } from '../../support/scratch.js';
import { seededRandom } from '../../support/seed.js';
import { UPLINK } from './fixtures.js';
import { bodyOf, distinct, forwardingTo, publishNumbers } from './foreign-fixtures.js';

const BIG = 'x'.repeat(20_000);
const MINUTE = 60_000;

const ANSWERS = {
  mqtt: { accept: 0, invalid: 0x99, denied: 0x87, busy: 0x97 },
  amqp: {
    accept: 'accept',
    invalid: { condition: 'amqp:decode-error' },
    denied: { condition: 'amqp:unauthorized-access' },
    busy: { condition: 'amqp:resource-limit-exceeded' },
  },
};

const texts = (messages) => messages.map(({ body }) => body.toString());

/** Cuts each connection once it has carried `allowance()` bytes up. */
function cutAfter({ network }, allowance) {
  const left = new WeakMap();
  network.onWrite = (socket, bytes) => {
    if (socket.from !== 'gateway') return;
    left.set(socket, (left.get(socket) ?? allowance()) - bytes.length);
    if (left.get(socket) < 0) network.cut(socket);
  };
}

for (const [scheme, { accept, invalid, denied, busy }] of Object.entries(ANSWERS)) {
  const answering = (isBad, answer) => ({
    judge: (sent) => (isBad(bodyOf(sent)) ? answer : accept),
  });
  const hangsUpOnBig = answering((body) => body.length > 1000, 'hang-up');

  test(`U1 ${scheme}: a message that is hung up on is isolated and dead-lettered`, async (t) => {
    const { gateway, peer, drained, deadLetters } = await forwardingTo(scheme, {
      script: hangsUpOnBig,
    });
    const before = publishNumbers(gateway, 40);
    gateway.publish('up/big', BIG);
    const after = publishNumbers(gateway, 40, { from: 40 });
    await drained(30_000);

    t.deepEqual(distinct(peer.bodies), [...before, ...after]);
    const dead = await deadLetters();
    t.deepEqual(texts(dead), [BIG]);
    t.regex(dead[0].headers.deadLetter.detail, /hangs up on this one/);
  });

  test(`U1 ${scheme}: several bad messages in a row do not block the queue`, async (t) => {
    const { gateway, peer, drained, deadLetters } = await forwardingTo(scheme, {
      script: hangsUpOnBig,
    });
    for (let count = 0; count < 3; count += 1) gateway.publish('up/big', BIG);
    const good = publishNumbers(gateway, 10);
    await drained(10 * MINUTE);
    t.deepEqual(distinct(peer.bodies).sort(), good);
    t.is((await deadLetters()).length, 3);
  });

  test(`U1 ${scheme}: a suspect waits until another message can bear witness`, async (t) => {
    const { world, gateway, drained, deadLetters } = await forwardingTo(scheme, {
      script: hangsUpOnBig,
    });
    gateway.publish('up/big', BIG);
    await world.advance(5 * MINUTE);
    t.deepEqual(await deadLetters(), []);
    publishNumbers(gateway, 1);
    await drained();
    t.deepEqual(texts(await deadLetters()), [BIG]);
  });

  test(`U1 ${scheme}: a link too poor for a large message dead-letters nothing`, async (t) => {
    const { world, gateway, peer, drained, deadLetters } = await forwardingTo(scheme);
    cutAfter(world, () => 15_000);
    gateway.publish('up/big', BIG);
    const small = publishNumbers(gateway, 20);
    await world.advance(5 * MINUTE);
    t.true(world.network.dials.length > 15);

    world.network.onWrite = () => {};
    await drained();
    t.deepEqual(await deadLetters(), []);
    t.deepEqual(distinct(peer.bodies).sort(), [...small, BIG].sort());
  });

  test(`U1 ${scheme}: a link that is cut at random dead-letters nothing`, async (t) => {
    const { world, gateway, peer, drained, deadLetters } = await forwardingTo(scheme);
    const random = seededRandom(7);
    cutAfter(world, () => -8000 * Math.log(random()));
    const sent = Array.from({ length: 60 }, (_, n) => String(n).padEnd(n % 10 ? 10 : 6000));
    for (const body of sent) gateway.publish('up/reading', body);
    await drained(30 * MINUTE);
    t.true(world.network.dials.length > 5);
    t.deepEqual(await deadLetters(), []);
    t.deepEqual(distinct(peer.bodies).sort(), sent.sort());
  });

  for (const [how, answer] of [
    ['hangs up on', 'hang-up'],
    ['denies', denied],
  ]) {
    test(`U1 ${scheme}: an upstream that ${how} everything dead-letters nothing`, async (t) => {
      const { world, gateway, peer, drained, deadLetters } = await forwardingTo(scheme, {
        script: { judge: () => answer },
      });
      const sent = publishNumbers(gateway, 10);
      await world.advance(5 * MINUTE);
      t.is(gateway.depth(UPLINK), 10);
      peer.judge = () => accept;
      await drained(5 * MINUTE);
      t.deepEqual(await deadLetters(), []);
      t.deepEqual(distinct(peer.bodies).sort(), sent);
    });
  }

  for (const [how, answer] of Object.entries({ invalid, denied })) {
    test(`U1 ${scheme}: one message that is ${how} is dead-lettered on the spot`, async (t) => {
      const { world, gateway, peer, drained, deadLetters } = await forwardingTo(scheme, {
        script: answering((body) => body === '3', answer),
      });
      const sent = publishNumbers(gateway, 10);
      await drained(2000);
      t.deepEqual(texts(await deadLetters()), ['3']);
      t.deepEqual(
        peer.bodies,
        sent.filter((body) => body !== '3'),
      );
      t.is(world.network.dials.length, 1);
    });
  }

  test(`U1 ${scheme}: a denial does not cut off a slow message behind it`, async (t) => {
    const { world, gateway, peer, drained, deadLetters } = await forwardingTo(scheme, {
      script: answering((body) => body === 'bad', denied),
    });
    world.network.shape('gateway', 'hub', { bytesPerSecond: 1000 });
    for (const body of ['bad', BIG]) gateway.publish('up/a', body);
    await drained(MINUTE);
    t.deepEqual([peer.bodies, texts(await deadLetters())], [[BIG], ['bad']]);
    t.is(world.network.dials.length, 1);
  });

  for (const [what, count, upstream] of [
    ['takes several connections to send', 600, { messagesPerSecond: 50 }],
    ['is too long to be held', MAX_HELD + 2000, {}],
  ]) {
    test(`U1 ${scheme}: a run of denied messages that ${what} is got past`, async (t) => {
      const { gateway, peer, drained } = await forwardingTo(scheme, {
        script: answering((body) => body === 'bad', denied),
        upstream,
      });
      for (let n = 0; n < count; n += 1) gateway.publish('up/stray', 'bad');
      const good = publishNumbers(gateway, 5);
      await drained(5 * MINUTE);
      t.deepEqual(distinct(peer.bodies), good);
      t.is(gateway.depth(DEAD_LETTER_QUEUE), count);
    });
  }

  test(`U4 ${scheme}: a login that lapses again costs none of what it denied before`, async (t) => {
    const { world, gateway, peer, drained, deadLetters } = await forwardingTo(scheme, {
      script: { judge: () => denied },
    });
    const sent = publishNumbers(gateway, 10);
    await world.advance(MINUTE);
    peer.judge = (message) => (bodyOf(message) === 'witness' ? accept : 'withhold');
    gateway.publish('up/a', 'witness');
    await world.until(() => peer.bodies.length === 1 && peer.withheld.length >= 10);

    peer.judge = () => denied;
    peer.hangUp();
    await world.advance(MINUTE);
    peer.judge = () => accept;
    await drained();
    t.deepEqual([peer.bodies, await deadLetters()], [['witness', ...sent], []]);
  });

  test(`U4 ${scheme}: a login that lapses again in mid-drain costs nothing`, async (t) => {
    const { world, gateway, peer, drained, deadLetters } = await forwardingTo(scheme, {
      script: { judge: () => denied },
    });
    const sent = publishNumbers(gateway, 300);
    await world.advance(MINUTE);
    let allowance = 20;
    peer.judge = () => (allowance-- > 0 ? accept : denied);
    await world.until(() => allowance < 0, { withinMs: 5 * MINUTE });
    await world.advance(MINUTE);
    peer.judge = () => accept;
    await drained(10 * MINUTE);
    t.deepEqual([distinct(peer.bodies).sort(), await deadLetters()], [sent.sort(), []]);
  });

  test(`U4 ${scheme}: held messages are tried again though the link keeps dropping`, async (t) => {
    const { world, gateway, peer } = await forwardingTo(scheme, {
      script: { judge: () => denied },
    });
    publishNumbers(gateway, 3);
    await world.advance(3 * MINUTE);
    peer.judge = () => accept;
    for (let cuts = 0; cuts < 12; cuts += 1) {
      await world.advance(20_000);
      peer.hangUp();
    }
    t.is(gateway.depth(UPLINK), 0);
  });

  test(`U1 ${scheme}: a temporary refusal pauses the upstream, and is retried`, async (t) => {
    const { world, gateway, peer, drained, deadLetters } = await forwardingTo(scheme, {
      script: { judge: () => busy },
    });
    const sent = publishNumbers(gateway, 5);
    await world.advance(MINUTE);
    t.is(gateway.upstream.state, 'paused');
    t.true(gateway.upstream.bytesSent < 20_000);
    peer.judge = () => accept;
    await drained();
    t.deepEqual(peer.bodies, sent);
    t.deepEqual(await deadLetters(), []);
    t.is(gateway.upstream.state, 'running');
  });

  test(`U2 ${scheme}: acknowledgements out of order are matched by id`, async (t) => {
    const { world, gateway, peer } = await forwardingTo(scheme, {
      script: { judge: () => 'withhold' },
    });
    publishNumbers(gateway, 6);
    await world.until(() => peer.withheld.length === 6);
    for (const index of [5, 1, 3]) peer.withheld[index]();
    await world.until(() => gateway.depth(UPLINK) === 3);

    peer.judge = () => accept;
    peer.hangUp();
    await world.until(() => gateway.depth(UPLINK) === 0);
    t.deepEqual(peer.bodies, ['5', '1', '3', '0', '2', '4']);
  });

  test(`U2 ${scheme}: one withheld acknowledgement is noticed amid many others`, async (t) => {
    const { world, gateway, peer, drained } = await forwardingTo(scheme, {
      script: answering((body) => body === '0' && peer.withheld.length === 0, 'withhold'),
      upstream: { ackTimeoutMs: 4000 },
    });
    for (let step = 0; step < 100; step += 1) {
      publishNumbers(gateway, 10, { from: 10 * step });
      await world.advance(250);
    }
    t.true(peer.bodies.includes('0'));
    await drained();
    t.is(distinct(peer.bodies).length, 1000);
  });

  test(`U2 ${scheme}: an upstream that is alive and acknowledges nothing is left`, async (t) => {
    const { world, gateway } = await forwardingTo(scheme, { script: { judge: () => 'withhold' } });
    publishNumbers(gateway, 3);
    await world.until(() => gateway.upstream.lastError !== undefined);
    t.is(gateway.upstream.lastError, 'messages are not being confirmed');
    t.is(gateway.depth(UPLINK), 3);
  });

  test(`U4 ${scheme}: a password file that is replaced is read on reconnecting`, async (t) => {
    const file = join(scratchDirectory(t), 'token');
    let token = 'first';
    writeFileSync(file, `${token}\n`);
    const { world, gateway, peer, drained, deadLetters } = await forwardingTo(scheme, {
      script: { admits: (connect, password = connect.password.toString()) => password === token },
      upstream: { user: 'gateway', password: { file } },
    });
    t.is(gateway.upstream.state, 'running');

    token = 'second';
    peer.judge = () => denied;
    const sent = publishNumbers(gateway, 5);
    await world.advance(MINUTE);
    t.regex(gateway.upstream.lastError, /refused the (connection: bad user|login)/);
    peer.judge = () => accept;
    writeFileSync(file, `${token}\n`);
    await drained();
    t.deepEqual(peer.bodies, sent);
    t.deepEqual(await deadLetters(), []);
  });

  test(`L2 ${scheme}: an idle link stays up, and one that goes silent is noticed`, async (t) => {
    const { world, gateway } = await forwardingTo(scheme);
    await world.advance(3 * MINUTE);
    t.is(world.network.dials.length, 1);
    for (const socket of world.network.sockets) socket.swallows = true;
    await world.until(() => gateway.upstream.lastError !== undefined);
    t.regex(gateway.upstream.lastError, /nothing was heard/);
  });
}
