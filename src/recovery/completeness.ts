import { LEDGER_KEY } from '../manager/index.ts';
import { startingWith } from '../store/engine.ts';
import type { Store } from '../store/store.ts';
import { StoreDamagedError } from '../store/store-error.ts';

/**
 * A record whose key is mangled fails no checksum on lookup: it is simply not found. Its queue
 * would then start empty, and overwrite its own messages.
 * @throws StoreDamagedError if a record that every queue implies is missing
 */
export async function checkCompleteness(store: Store): Promise<void> {
  const defined = await namesUnder(store, 'queue/');
  const counted = await namesUnder(store, 'q/');
  if (defined.join() !== counted.join()) {
    throw new StoreDamagedError('a queue lacks its definition or its state');
  }
  if (defined.length === 0) return;
  if (store.get(LEDGER_KEY) === undefined) throw new StoreDamagedError('the ledger is missing');
  if (store.runs === 1) throw new StoreDamagedError('the identity is missing');
}

async function namesUnder(store: Store, prefix: string): Promise<string[]> {
  const names: string[] = [];
  for await (const page of store.scan(startingWith(prefix))) {
    for (const [key] of page) names.push(key.slice(prefix.length));
  }
  return names;
}
