import test from 'ava';
import { SimulatedManager } from '../../support/simulated-manager.js';

test('with too many alarms up, one about the store displaces the oldest about a peer', async (t) => {
  const world = await SimulatedManager.start();
  world.manager.parts.alarms.raise('restored', 'the oldest of all');
  for (let index = 99; index > 0; index -= 1) {
    await world.advance(1);
    world.manager.parts.alarms.raise(`replaced g${index}`, 'it has a new store');
  }
  await world.restart();
  world.manager.parts.alarms.raise('twins g0', 'only logged');
  world.manager.parts.alarms.raise('repaired r', 'messages were lost');
  await world.restart();

  const keys = world.manager.parts.alarms.list().map(({ key }) => key);
  t.is(keys.length, 100);
  const asked = ['restored', 'repaired r', 'replaced g98', 'replaced g99', 'twins g0'];
  t.deepEqual(
    asked.filter((key) => keys.includes(key)),
    ['restored', 'repaired r', 'replaced g98'],
  );
});
