import test from 'ava';
import fc from 'fast-check';
import { Unsettled } from '../../../src/wire/amqp/unsettled.ts';
import { serialAfter, serialDistance } from '../../../src/wire/amqp/session-window.ts';
import { seeded } from '../../support/seed.js';

test('a range takes just its deliveries, in order, also where the ids wrap', (t) => {
  const ids = Array.from({ length: 40 }, (_, step) => serialAfter(2 ** 32 - 20, step));
  const ranges = fc.array(fc.tuple(fc.constantFrom(...ids), fc.constantFrom(...ids)));
  const property = fc.property(fc.subarray(ids), ranges, (held, dispositions) => {
    const unsettled = new Unsettled();
    const left = new Set(held);
    for (const id of held) unsettled.add({ id });
    for (const [first, last] of dispositions) {
      const place = (id) => serialDistance(first, id);
      const covered = [...left].filter((id) => place(id) <= place(last));
      const taken = unsettled.takeRange(first, last).map(({ id }) => id);
      t.deepEqual(
        taken,
        covered.toSorted((a, b) => place(a) - place(b)),
      );
      for (const id of covered) left.delete(id);
    }
  });
  fc.assert(property, seeded(t, 200));
});

test('a range that settles nothing looks at few deliveries', (t) => {
  const unsettled = new Unsettled();
  let looks = 0;
  for (let step = 0; step < 16_384; step += 1) {
    unsettled.add({
      get id() {
        looks += 1;
        return step < 8192 ? step : step + 1e6;
      },
    });
  }
  for (const [first, last] of [
    [1e4, 2e4],
    [1e4, 1e6],
    [2e6, 2 ** 32 - 1],
  ]) {
    looks = 0;
    t.deepEqual(unsettled.takeRange(first, last), []);
    t.true(looks <= 30, `${looks} looks`);
  }
});
