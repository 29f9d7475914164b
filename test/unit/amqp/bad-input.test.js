import test from 'ava';
import { FrameWriter } from '../../../src/wire/amqp/frames.ts';
import { filterFor } from '../../../src/wire/amqp/selector-filter.ts';
import { seed, seededRandom } from '../../support/seed.js';
import { mutate } from '../wire/amqp-values.js';
import { message, startBroker, until } from './fixtures.js';

const RUNS = Number(process.env.FUZZ_RUNS ?? 100);
const WINDOW = { nextOutgoingId: 0, incomingWindow: 100, outgoingWindow: 100 };
const SENDER = { type: 'attach', name: 's', handle: 0, role: 'sender', target: { address: 'Q' } };

for (const [name, input, condition] of [
  ['a frame of four gigabytes', 'ffffffff02000000', 'connection:framing-error'],
  ['a frame shorter than its header', '0000000402000000', 'connection:framing-error'],
  ['an array of four billion nulls', '0000001502000000005313f000000005ffffffff40', 'decode-error'],
  ['a transfer without a link', [{ type: 'transfer', handle: 3 }], 'session:unattached-handle'],
  ['a handle used twice', [SENDER, SENDER], 'session:handle-in-use'],
  ['a second open', [{ type: 'open', containerId: 'x' }], 'illegal-state'],
]) {
  test(`${name} ends the connection with ${condition}`, async (t) => {
    const client = await (await startBroker(t)).connect();
    if (typeof input === 'string') client.socket.write(Buffer.from(input, 'hex'));
    else for (const body of input) client.send(body);
    t.like(await client.next('close'), { error: { condition: `amqp:${condition}` } });
    await client.closed;
  });
}

/** Frames that use most of the listener, each encoded by itself. */
function soundFrames() {
  const receiver = (handle, source) => [
    [{ type: 'attach', name: `r${handle}`, handle, role: 'receiver', source }],
    [{ type: 'flow', ...WINDOW, handle, linkCredit: 5, drain: handle === 1 }],
  ];
  const settle = (first, state) => [
    { type: 'disposition', role: 'receiver', first, settled: true, state },
  ];
  const payload = message('{"t":1}', {
    applicationProperties: [['n', true]],
    properties: { replyTo: 'r' },
  });
  return [
    [SENDER],
    ...receiver(1, { address: 'Q', filter: filterFor('payload.t = 1') }),
    ...receiver(2, { address: 'fuzz/#', durable: 1 }),
    ...receiver(3, { dynamic: true }),
    [{ type: 'transfer', handle: 0, deliveryId: 0 }, payload],
    [{ type: 'transfer', handle: 0, deliveryId: 1, more: true }, payload.subarray(0, 9)],
    [{ type: 'transfer', handle: 0 }, payload.subarray(9)],
    settle(0, { type: 'rejected' }),
    settle(1, { type: 'modified', undeliverableHere: true }),
    settle(2, { type: 'accepted' }),
    [{ type: 'detach', handle: 2, closed: true }],
    [{ type: 'end' }],
  ].map(([body, bytes]) => {
    const writer = new FrameWriter();
    writer.frame(0, body, bytes);
    return writer.take();
  });
}

test('damaged and shuffled frames harm no other client, and leave nothing held', async (t) => {
  t.log(`SEED=${seed}`);
  const random = seededRandom();
  const broker = await startBroker(t);
  const healthy = await broker.connect({ containerId: 'healthy' });
  await healthy.receiver('pulse', { credit: RUNS, senderSettleMode: 'settled' });
  const pulse = await healthy.sender('pulse');
  const frames = soundFrames();
  const vary = (frame) => {
    const dice = random();
    if (dice < 0.08) return mutate(frame, random);
    return dice < 0.12 ? frames[Math.floor(random() * frames.length)] : frame;
  };

  for (let run = 0; run < RUNS; run += 1) {
    const client = await broker.connect();
    const varied = frames.map(vary);
    // The pause lets deliveries go out before the dispositions that refer to them.
    client.socket.write(Buffer.concat(varied.slice(0, 10)));
    healthy.transfer(pulse, message(String(run)), { settled: true });
    t.is((await healthy.receive()).text, String(run));
    client.socket.end(Buffer.concat(varied.slice(10)));
    await client.closed;
  }

  t.deepEqual(
    broker.log.lines.filter(({ level }) => level === 'error'),
    [],
  );
  t.false([...broker.manager.parts.queues].some(({ name }) => name.startsWith('AMQP.')));
  await healthy.receiver('Q', { credit: 10 * RUNS, senderSettleMode: 'settled' });
  await until(() => broker.queue.depth === 0);
});
