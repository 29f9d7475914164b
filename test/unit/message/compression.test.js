import { deflateRawSync } from 'node:zlib';
import test from 'ava';
import {
  chooseCompression,
  isIncompressible,
  redundancyOf,
} from '../../../src/message/compression.ts';
import { Readings } from '../../bench/load/readings.js';
import { recordWaveform } from '../../bench/load/recordings.js';
import { seed, seededRandom } from '../../support/seed.js';

const recording = recordWaveform();

function noise(length, random) {
  return Buffer.alloc(length).map(() => 256 * random());
}

function readings(count, payloadBytes, random) {
  const sensor = new Readings(Math.floor(1000 * random()), { payloadBytes, recording });
  return Buffer.concat(Array.from({ length: count }, () => sensor.next()));
}

/** A plain header, then coded data in which a zero follows each 0xff. */
function photograph(random) {
  const data = noise(200_000, random);
  for (let at = 1; at < data.length; at += 1) if (data[at - 1] === 0xff) data[at] = 0;
  return Buffer.concat([Buffer.alloc(600, 'JFIF tables'), data]);
}

function alternating(noiseBytes, readingCount, random) {
  const pair = () => [noise(noiseBytes, random), readings(readingCount, 100, random)];
  return Buffer.concat(Array.from({ length: 4 }, pair).flat());
}

const KINDS = [
  ['readings', 'repeats', (random) => readings(640, 100, random)],
  ['1 kB payloads of noisy samples', 'skewed', (random) => readings(64, 1024, random)],
  ['64 kB of noisy samples', 'skewed', (random) => readings(1, 65_536, random)],
  ['base64', 'skewed', (random) => Buffer.from(noise(50_000, random).toString('base64'))],
  ['random bytes', 'none', (random) => noise(262_144, random)],
  ['a photograph', 'none', photograph],
  ['readings among random bytes', 'repeats', (random) => alternating(8000, 80, random)],
  ['copies of random bytes', 'repeats', (random) => Buffer.alloc(200_000, noise(10_007, random))],
];

for (const [title, redundancy, make] of KINDS) {
  test(`the redundancy of ${title} is "${redundancy}", and little is lost by the choice`, (t) => {
    t.log(`SEED=${seed}`);
    const bytes = make(seededRandom());
    t.is(redundancyOf(bytes), redundancy);
    t.is(isIncompressible(bytes), redundancy === 'none');

    const options = chooseCompression(bytes);
    const chosen = options === undefined ? bytes : deflateRawSync(bytes, options);
    t.true(chosen.length - deflateRawSync(bytes).length < 0.15 * bytes.length);
  });
}

test('the stricter judgement finds a twentieth of text among random bytes, wherever it lies', (t) => {
  t.log(`SEED=${seed}`);
  const random = seededRandom();
  const text = readings(50, 100, random);
  for (let round = 0; round < 20; round += 1) {
    const bytes = noise(20 * text.length, random);
    text.copy(bytes, Math.floor(19 * text.length * random()));
    t.false(isIncompressible(bytes));
  }
});

test('a few hundred random bytes are not taken for skewed, and no bytes are not compressed', (t) => {
  t.log(`SEED=${seed}`);
  t.is(chooseCompression(noise(500, seededRandom())), undefined);
  t.is(chooseCompression(Buffer.alloc(0)), undefined);
});
