import { gzipSync } from 'node:zlib';
import test from 'ava';
import fc from 'fast-check';
import { crc32, portableCrc32 } from '../../../src/store/checksum.ts';
import { decodeRecord, isIntact } from '../../../src/store/record.ts';
import { RecordEncoder } from '../../../src/store/record-encoder.ts';
import { fakeHost } from '../../support/fake-clock.js';
import { seeded } from '../../support/seed.js';

/** A gzip stream ends with zlib's CRC of its content, on any version of Node. */
function zlibCrc(data) {
  const stream = gzipSync(data);
  return stream.readUInt32LE(stream.length - 8);
}

test("both checksums are zlib's, continued from a key to its value", (t) => {
  const property = fc.property(fc.string({ unit: 'binary' }), fc.uint8Array(), (key, bytes) => {
    const expected = zlibCrc(Buffer.concat([Buffer.from(key), bytes]));
    return [crc32, portableCrc32].every((crc) => crc(bytes, crc(key)) === expected);
  });
  t.notThrows(() => fc.assert(property, seeded(t)));
});

for (const [size, value] of [
  ['small', { text: 'hello', bytes: Buffer.from([1, 2]) }],
  ['deflated', ['again and '.repeat(1000)]],
]) {
  test(`a ${size} record reads back, and no flipped bit, cut or wrong key passes`, (t) => {
    const [[, record]] = new RecordEncoder(fakeHost()).encode(new Map([['key', value]]));
    t.true(record.length < 200);
    t.true(isIntact('key', record));
    t.deepEqual(decodeRecord(record), value);

    t.false(isIntact('kez', record));
    t.false(isIntact('key', Buffer.alloc(record.length)));
    for (let bit = 0; bit < record.length * 8; bit += 1) {
      const flipped = Buffer.from(record);
      flipped[bit >> 3] ^= 1 << (bit & 7);
      t.false(isIntact('key', flipped) || isIntact('key', record.subarray(0, bit >> 3)));
    }
  });
}
