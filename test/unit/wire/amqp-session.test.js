import test from 'ava';
import { composite, optional, required } from '../../../src/wire/amqp/composites.ts';
import { string, uint } from '../../../src/wire/amqp/fields.ts';
import { LinkCredit } from '../../../src/wire/amqp/link-credit.ts';
import { OutgoingTransfers } from '../../../src/wire/amqp/outgoing-transfers.ts';
import { SessionWindow } from '../../../src/wire/amqp/session-window.ts';

test('deliveries that the receiver has not seen count against its grant, across the wrap', (t) => {
  const credit = new LinkCredit();
  credit.deliveryCount = 2 ** 32 - 1;
  credit.spend(3);
  credit.granted({ deliveryCount: 2 ** 32 - 1, linkCredit: 10 });
  credit.granted({ echo: true });
  t.deepEqual(credit.announce(5), { handle: 5, deliveryCount: 2, linkCredit: 7 });
});

test('each frame of a delivery uses the session window, and the next delivery has the next id', (t) => {
  const window = new SessionWindow(10);
  window.heard({ type: 'begin', nextOutgoingId: 0, incomingWindow: 3 });
  const frames = [];
  const transfers = new OutgoingTransfers(window, Buffer.of, ({ deliveryId }, payload) => {
    frames.push(`${deliveryId} ${payload.subarray(0, 2)}`);
    return payload.length > 2 ? payload.subarray(2) : undefined;
  });
  for (const text of ['abc', 'def']) {
    transfers.begin(0, [Buffer.from(text)], false);
    while (transfers.busy && window.maySend) transfers.writeFrame();
  }
  t.deepEqual(frames, ['0 ab', '0 c', '1 de']);
  t.true(transfers.busy);
  transfers.abandon();
  t.false(transfers.busy);
});

test('a layout fills gaps with nulls, leaves off the last ones, and checks what it reads', (t) => {
  const layout = { name: required(1, string), size: optional(2, uint) };
  const type = composite('open', layout);
  const written = type.write({ name: 'a' });
  const withItems = (value) => ({ ...written, value: { type: 'list', value } });
  t.deepEqual(written, withItems([null, 'a']));
  t.deepEqual(type.read(withItems([true, 'a', null, 'passed over'])), { name: 'a' });
  t.throws(() => type.read(withItems([])), { message: 'field 1 of open is missing' });
  t.throws(() => type.read(withItems([null, 'a', 'b'])), { message: /field 2 of open cannot be/ });
  t.is(composite('close', layout).read(written), undefined);
});
