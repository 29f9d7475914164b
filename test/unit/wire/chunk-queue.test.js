import assert from 'node:assert/strict';
import test from 'ava';
import fc from 'fast-check';
import { ChunkQueue } from '../../../src/wire/chunk-queue.ts';
import { seeded } from '../../support/seed.js';

test('bytes come out as they went in, however they are pushed and taken', (t) => {
  const size = fc.oneof(fc.nat(4), fc.nat(3000));
  const step = fc.tuple(fc.constantFrom('push', 'push', 'take', 'skip', 'compact'), size);
  const property = fc.property(fc.array(step, { size: 'medium' }), (steps) => {
    const queue = new ChunkQueue();
    let model = Buffer.alloc(0);
    let counter = 0;
    for (const [action, bytes] of steps) {
      const count = Math.min(bytes, model.length);
      if (action === 'push') {
        const chunk = Buffer.alloc(bytes).map(() => counter++ % 251);
        queue.push(chunk);
        model = Buffer.concat([model, chunk]);
      } else if (action === 'compact') {
        queue.compact();
      } else {
        if (action === 'skip') queue.skip(count);
        else assert.deepEqual(queue.take(count), model.subarray(0, count));
        model = model.subarray(count);
      }
      assert.deepEqual([queue.length, queue.at(bytes)], [model.length, model[bytes]]);
    }
  });
  t.notThrows(() => fc.assert(property, seeded(t)));
});

test('large chunks are kept as they came, and a trickle is gathered', (t) => {
  const queue = new ChunkQueue();
  const chunks = [Buffer.alloc(65_536), Buffer.alloc(65_536)];
  for (const chunk of chunks) queue.push(chunk);
  queue.compact();
  for (const chunk of chunks) t.is(queue.take(chunk.length).buffer, chunk.buffer);

  for (let count = 0; count < 10_000; count += 1) queue.push(Buffer.of(1));
  t.true(queue.later.length <= 20);
});
