import { randomBytes } from 'node:crypto';
import test from 'ava';
import { decodeRecord, DEFLATED, hasFlag, isIntact } from '../../../src/store/record.ts';
import { RecordEncoder } from '../../../src/store/record-encoder.ts';
import { fakeHost } from '../../support/fake-clock.js';

const text = (bytes) => Buffer.alloc(bytes, '{"temp":21.5,"status":"good"}');
const areDeflated = (changes) => changes.map(([, record]) => hasFlag(record, DEFLATED));

test('a small commit is deflated at once, except what would gain nothing', (t) => {
  const values = new Map([
    ['short', text(100)],
    ['text', text(20_000)],
    ['noise', randomBytes(4_000_000)],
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

  const [body, gone, counted] = await encoding;
  t.true(isIntact(...body) && body[1].length < 20_000);
  t.true(decodeRecord(body[1]).equals(text(1_000_000)));
  t.deepEqual([gone, decodeRecord(counted[1])], [['gone', undefined], { received: 1 }]);
});

test('a flood is stored as it is, and compression resumes after it', async (t) => {
  const host = fakeHost();
  const encoder = new RecordEncoder(host);
  const values = new Map([1, 2, 3].map((id) => [`body/${id}`, text(4 * 2 ** 20)]));
  t.deepEqual(areDeflated(await encoder.encode(values)), [true, true, false]);
  await host.clock.advance(50);
  t.deepEqual(areDeflated(await encoder.encode(values)), [true, false, false]);
});
