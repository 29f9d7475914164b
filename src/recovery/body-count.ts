import { splitHolder } from '../store/bodies.ts';
import { startingWith } from '../store/engine.ts';
import { BODY_PREFIX, HOLDERS_PREFIX, MESSAGES_PREFIX, RETAINED_PREFIX } from '../store/keys.ts';
import type { Store } from '../store/store.ts';

/**
 * Counts the holders of each large body afresh, and deletes the bodies that have none. The counts
 * are built in the store, a page at a time, since there may be too many for memory.
 */
export async function recountBodies(store: Store): Promise<void> {
  await forEachKey(store, HOLDERS_PREFIX, (id) => store.delete(HOLDERS_PREFIX + id));
  if ((await store.keys(startingWith(BODY_PREFIX))).length === 0) return;

  for (const prefix of [MESSAGES_PREFIX, RETAINED_PREFIX]) {
    for await (const page of store.scan(startingWith(prefix))) {
      for (const [, value] of page) {
        for (const [, id] of splitHolder(value).bodies) {
          store.put(HOLDERS_PREFIX + id, store.bodies.holdersOf(id) + 1);
        }
      }
      await store.synced();
    }
  }
  await forEachKey(store, BODY_PREFIX, (id) => {
    if (store.bodies.holdersOf(id) === 0) store.delete(BODY_PREFIX + id);
  });
}

async function forEachKey(
  store: Store,
  prefix: string,
  visit: (name: string) => void,
): Promise<void> {
  const { to } = startingWith(prefix);
  for (let from = prefix; ;) {
    const keys = await store.keys({ from, to });
    const last = keys.at(-1);
    if (last === undefined) return;
    for (const key of keys) visit(key.slice(prefix.length));
    await store.synced();
    from = `${last}\0`;
  }
}
