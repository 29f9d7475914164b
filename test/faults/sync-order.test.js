// The promise at the level of system calls: write, fdatasync, and only then the answer.
import { randomBytes } from 'node:crypto';
import test from 'ava';
import mqttPacket from 'mqtt-packet';
import { CONFIRM } from '../../src/channels/native/frames.ts';
import { FrameDecoder } from '../../src/channels/native/framing.ts';
import { startGateway, startHub } from '../support/holdfast.js';
import { connectPacket, RawClient } from '../support/mqtt-client.js';
import { startProxy } from '../support/proxy.js';
import { socketWrites, tracing } from './sync-order-trace.js';

const PUBLISHERS = 4;
const MESSAGES = 60;

const labelOf = (number) => `<reading ${number}>`;

/** Either too short or too random to be compressed. The long ones go straight to a value file. */
function bodyOf(number) {
  return Buffer.concat([Buffer.from(labelOf(number)), randomBytes(number % 10 === 0 ? 70_000 : 0)]);
}

async function publisher(broker, name) {
  const client = await RawClient.open(broker.ports.mqtt, 4);
  client.send(connectPacket(4, name, { clean: false }));
  await client.next('connack');
  return client;
}

function* acknowledgements(writes) {
  for (const { bytes, synced } of writes) {
    const packets = [];
    // Replies are a few bytes long, and so are never split between writes.
    const parser = mqttPacket.parser().on('packet', (packet) => packets.push(packet));
    parser.parse(bytes);
    for (const { cmd, messageId } of packets) {
      if (cmd === 'puback' || cmd === 'pubrec') yield { number: messageId, synced };
    }
  }
}

/** For one connection, on which each batch held one message. */
function* confirmations(writes) {
  const decoder = new FrameDecoder();
  let number = 0;
  for (const { bytes, synced } of writes) {
    decoder.push(bytes);
    for (let frame = decoder.next(); frame; frame = decoder.next()) {
      const batches = frame[0] === CONFIRM ? frame[1] : 0;
      for (let each = 0; each < batches; each += 1) yield { number: ++number, synced };
    }
  }
}

function assertNoneEarly(t, answersIn, lines, port) {
  const judge = (trace) => {
    const answers = [...answersIn(socketWrites(trace, port))];
    const early = answers.filter(({ number, synced }) => !synced.includes(labelOf(number)));
    return { answers: answers.length, early: early.length };
  };
  t.deepEqual(judge(lines), { answers: MESSAGES, early: 0 });

  const withoutSyncs = lines.filter((line) => !line.includes('fdatasync'));
  t.deepEqual(judge(withoutSyncs), { answers: MESSAGES, early: MESSAGES }, 'the check is blind');
}

test('no PUBACK or PUBREC is written until the sync of its message has returned', async (t) => {
  const { program, lines } = tracing(t);
  const deadLink = await startProxy(t, undefined);
  const gateway = await startGateway(t, deadLink.port, { program });

  // Several at once, so that messages arrive while the sync of others is under way.
  const publishing = Array.from({ length: PUBLISHERS }, async (_, index) => {
    const client = await publisher(gateway, `sensor-${index}`);
    for (let number = index + 1; number <= MESSAGES; number += PUBLISHERS) {
      await client.publish('sensors/a', bodyOf(number), {
        messageId: number,
        qos: 1 + (index % 2),
      });
    }
  });
  await Promise.all(publishing);
  t.is(await gateway.stop(), 0);
  assertNoneEarly(t, acknowledgements, lines(), gateway.ports.mqtt);
});

test('a hub confirms no batch until the sync of its messages has returned', async (t) => {
  const { program, lines } = tracing(t);
  const hub = await startHub(t, { program });
  const gateway = await startGateway(t, hub.ports.channel);
  const client = await publisher(gateway, 'sensor');
  for (let number = 1; number <= MESSAGES; number += 1) {
    await client.publish('sensors/a', bodyOf(number));
    // Taken in, so the next is a batch of its own; but perhaps not yet synced.
    await hub.until(({ messages }) => messages.received === number);
  }
  await gateway.drained();
  await gateway.stop();
  t.is(await hub.stop(), 0);
  assertNoneEarly(t, confirmations, lines(), hub.ports.channel);
});
