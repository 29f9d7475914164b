import { deflateRawSync } from 'node:zlib';
import test from 'ava';
import { Collector, subscribeAndLeave } from '../bench/load/collector.js';
import { verifiedIngest } from '../bench/load/ingest.js';
import { Readings } from '../bench/load/readings.js';
import { recordNoise, recordWaveform } from '../bench/load/recordings.js';
import { flood } from '../bench/load/sensors.js';
import { startBroker } from '../support/holdfast.js';
import { mqttClient } from '../support/telemetry.js';

test('the benchmark makes valid JSON of the stated size, with values that vary', (t) => {
  const recording = recordWaveform();
  for (const payloadBytes of [100, 1000, 64_000]) {
    const readings = new Readings(7, { payloadBytes, recording });
    const bodies = Array.from({ length: 50 }, () => readings.next());
    t.deepEqual([...new Set(bodies.map(({ length }) => length))], [payloadBytes]);

    const parsed = bodies.map((body) => JSON.parse(body));
    const different = (field) => new Set(parsed.map((reading) => String(reading[field]))).size;
    t.deepEqual(['id', 'seq', 'ts'].map(different), [1, 50, 50]);
    t.true(different('temp') > 5 && different('rh') > 3);
    t.is(different('samples'), payloadBytes === 100 ? 1 : 50);
  }
});

test('samples deflate to about two fifths however many are joined, and noise does not', (t) => {
  const deflatedShare = (payloadBytes, recording) => {
    const readings = new Readings(7, { payloadBytes, recording });
    const count = Math.ceil(6_000_000 / payloadBytes);
    const bytes = Buffer.concat(Array.from({ length: count }, () => readings.next()));
    return deflateRawSync(bytes, { level: 3 }).length / bytes.length;
  };
  for (const payloadBytes of [1000, 64_000]) {
    const share = deflatedShare(payloadBytes, recordWaveform());
    t.true(share > 0.35 && share < 0.45, `${payloadBytes} bytes: ${share}`);
  }
  t.true(deflatedShare(256_000, recordNoise()) > 0.999);
});

for (const [payloadBytes, record] of [
  [100, recordWaveform],
  [1000, recordWaveform],
  [64_000, recordWaveform],
  [256_000, recordNoise],
]) {
  test(`a flood of ${payloadBytes}-byte payloads carries each reading whole`, async (t) => {
    const port = (await startBroker(t)).ports.mqtt;
    await subscribeAndLeave(t, port);
    const witness = await mqttClient(t, port);
    await witness.subscribeAsync('sensors/#', { qos: 1 });

    const load = { messages: 60, sensors: 1, payloadBytes, record };
    t.like(await verifiedIngest(t, port, load), { messages: 60, lost: 0, unexpected: 0 });

    const readings = new Readings(0, { payloadBytes, recording: record() });
    const messages = await witness.received(60);
    t.true(messages.every(({ packet }) => packet.payload.equals(readings.next())));
  });
}

test('the benchmark counts what a broker dropped, and lets no repeat make up for it', async (t) => {
  const config = '[subscribers]\nmax_messages = 500\nwhen_full = "drop-oldest"';
  const broker = await startBroker(t, { config });
  const port = broker.ports.mqtt;
  const emptied = () => broker.until(({ messages }) => messages.queued === 0);
  await subscribeAndLeave(t, port);
  t.is((await flood(t, port, { messages: 2000, sensors: 1 })).messages, 2000);

  const collector = await new Collector(t).resume(port);
  const { evicted } = (await emptied()).messages.dropped;
  t.true(evicted >= 1500);
  t.deepEqual(collector.account(2000), { messages: 2000, lost: evicted, unexpected: 0 });

  // The same readings again, so those that the queue keeps are repeats.
  await collector.client.disconnect();
  await flood(t, port, { messages: 2000, sensors: 1 });
  await collector.resume(port);
  const { delivered } = (await emptied()).messages;
  t.true(collector.unexpected > 0);
  t.is(collector.received + collector.unexpected, delivered);
});
