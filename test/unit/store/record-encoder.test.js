import { randomBytes } from 'node:crypto';
import test from 'ava';
import { wholeValue } from '../../../src/store/engine.ts';
import { decodeRecord, DEFLATED, hasFlag, isIntact } from '../../../src/store/record.ts';
import { RecordEncoder } from '../../../src/store/record-encoder.ts';
import { fakeHost } from '../../support/fake-clock.js';

const text = (bytes) => Buffer.alloc(bytes, '{"temp":21.5,"status":"good"}');
const areDeflated = (changes) => changes.map(([, record]) => hasFlag(record, DEFLATED));

test('a small commit is deflated at once, except what would gain nothing', (t) => {
  const values = new Map([
    ['short', text(100)],
    ['text', text(20_000)],
    ['noise', randomBytes(40_000)],
  ]);
  t.deepEqual(areDeflated(new RecordEncoder(fakeHost()).encode(values)), [false, true, false]);
});

test('a large commit is deflated off the event loop, as it was when it was encoded', async (t) => {
  const totals = { received: 1 };
  const values = new Map([
    ['body/1', text(1_000_000)],
    ['gone', undefined],
    ['totals', totals],
  ]);
  const encoding = new RecordEncoder(fakeHost()).encode(values);
  t.true(encoding instanceof Promise);
  totals.received = 2;

  const [gone, counted, body] = await encoding;
  t.true(isIntact('body/1', wholeValue(body)) && wholeValue(body).length < 20_000);
  t.true(decodeRecord(wholeValue(body)).equals(text(1_000_000)));
  t.deepEqual([gone, decodeRecord(counted[1])], [['gone', undefined], { received: 1 }]);
});

test('a long record is not copied, and reads back whole', async (t) => {
  const body = randomBytes(100_000);
  const [change] = await new RecordEncoder(fakeHost()).encode(new Map([['body/1', body]]));
  t.is(change[2], body);
  t.true(isIntact('body/1', wholeValue(change)) && decodeRecord(wholeValue(change)).equals(body));
});

/** Which of four megabytes are deflated, at 40 ms each, after a megabyte took `writeMs` to write. */
function floodOn(writeMs) {
  const host = fakeHost();
  const { deflate } = host.zlib;
  host.zlib.deflate = (...args) => host.clock.advance(40).then(() => deflate(...args));
  const encoder = new RecordEncoder(host);
  encoder.allowance.wrote(1_000_000, host.clock.monotonic() - writeMs);
  const values = new Map([1, 2, 3, 4].map((id) => [`body/${id}`, text(1_000_000)]));
  return { clock: host.clock, flood: async () => areDeflated(await encoder.encode(values)) };
}

test('on a fast disk most of a flood is stored as it is, and compression resumes after it', async (t) => {
  const { clock, flood } = floodOn(3);
  t.deepEqual(await flood(), [true, true, true, false]);
  t.deepEqual(await flood(), [false, false, false, false]);
  await clock.advance(500);
  t.deepEqual(await flood(), [true, false, false, false]);
});

test('on a slow card all of a flood is compressed', async (t) => {
  const { flood } = floodOn(100);
  for (let round = 0; round < 3; round += 1) t.deepEqual(await flood(), [true, true, true, true]);
});
