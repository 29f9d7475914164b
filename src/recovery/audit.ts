/** Recounts the messages in a store, and corrects the ledger and the queues' states to match. */

import * as v from 'valibot';
import {
  emptyTotals,
  increase,
  LAST_SEEN_KEY,
  LEDGER_KEY,
  RETAINED_TOTALS_KEY,
  RetainedRecords,
  type Totals,
  totalsSchema,
} from '../manager/index.ts';
import { decodeRecord } from '../store/record.ts';
import type { Progress, Scrub } from '../store/scrub.ts';
import type { Store } from '../store/store.ts';
import { type Recount, recount } from './recount.ts';
import { storedQueues } from './stored-queues.ts';

export interface Audit {
  /** The intact messages on all queues. */
  readonly queued: number;
  /** How many fewer messages there are than the ledger said. They are now counted as `damaged`. */
  readonly lost: number;
  /** How many more messages there are than the ledger said. They are now counted as copies. */
  readonly surplus: number;
  /**
   * Whether `lost` is the whole loss. It is only a lower bound if the ledger may be out of date, or
   * if delivered messages may have reappeared and so hide the loss of as many others.
   */
  readonly exact: boolean;
  /** The queues whose records did not agree with their messages. */
  readonly corrected: readonly Recount[];
}

/** `store` must hold the records that `scrub` found. */
export async function audit(store: Store, scrub: Scrub, progress: Progress): Promise<Audit> {
  const stored = v.parse(v.optional(totalsSchema), store.get(LEDGER_KEY));
  const markerLedger = ledgerInMarker(scrub);
  const ledger = structuredClone(latest(stored, markerLedger));

  let queued = 0;
  const recounts: Recount[] = [];
  const onCounted = (messages: number): void => {
    progress('counting messages', (queued += messages));
  };
  const terms = { recordsLost: scrub.recordsLost, everQueued: takenIn(ledger), onCounted };
  for await (const queue of storedQueues(store)) {
    const counted = await recount(store, queue, terms);
    if (counted !== undefined) recounts.push(counted);
  }

  const shortfall = takenIn(ledger) - settled(ledger) - ledger.temporary - queued;
  const [lost, surplus] = [Math.max(0, shortfall), Math.max(0, -shortfall)];
  const current = !scrub.recordsLost || (scrub.markedCommit ?? -1) >= scrub.lastCommit;
  const rolledBack = (scrub.markedCommit ?? 0) > scrub.lastCommit;
  const atLastCommit = rolledBack ? latest(stored) : ledger;
  const exact =
    current && surplus === 0 && !mayHaveReturned({ atLastCommit, ledger, recounts, lost });
  if (lost > 0) increase(ledger.dropped, 'damaged', lost);
  ledger.copies += surplus;
  store.put(LEDGER_KEY, ledger);

  keepTimeAhead(store, recounts);
  await recountRetained(store);
  const corrected = recounts.filter((each) => each.recovered || each.depth !== each.recordedDepth);
  return { queued, lost, surplus, exact, corrected };
}

/**
 * Delivered messages reappear only if their queue's state is older than the ledger. Either the
 * store has rolled back to before some were settled, or the queues' shortfalls do not explain the
 * loss.
 */
function mayHaveReturned(accounts: {
  /** The ledger as of the last commit that survives. */
  atLastCommit: Totals;
  ledger: Totals;
  recounts: readonly Recount[];
  lost: number;
}): boolean {
  const { atLastCommit, ledger, recounts, lost } = accounts;
  if (settled(ledger) === 0) return false;
  if (settled(atLastCommit) < settled(ledger)) return true;
  let explained = takenIn(ledger) - takenIn(atLastCommit);
  for (const { depth, recordedDepth = 0 } of recounts) {
    if (depth > recordedDepth) return true;
    explained += recordedDepth - depth;
  }
  return explained !== lost;
}

function ledgerInMarker({ marker }: Scrub): Totals | undefined {
  const record = new Map(marker?.records).get(LEDGER_KEY);
  return record && v.parse(totalsSchema, decodeRecord(record));
}

/** The newest of the ledgers is the ledger with the highest counts, since counts only rise. */
function latest(...ledgers: (Totals | undefined)[]): Totals {
  let found = emptyTotals();
  for (const ledger of ledgers) {
    if (ledger && takenIn(ledger) + settled(ledger) >= takenIn(found) + settled(found))
      found = ledger;
  }
  return found;
}

function takenIn({ received, copies }: Totals): number {
  return received + copies;
}

function settled({ delivered, dropped }: Totals): number {
  return Object.values(dropped).reduce((sum, count) => sum + count, delivered);
}

/** Steady time must not start again from before the messages were put. */
function keepTimeAhead(store: Store, recounts: readonly Recount[]): void {
  const stored = v.parse(v.optional(v.number(), 0), store.get(LAST_SEEN_KEY));
  store.put(
    LAST_SEEN_KEY,
    recounts.reduce((time, each) => Math.max(time, each.newestAt), stored),
  );
}

async function recountRetained(store: Store): Promise<void> {
  const totals = { count: 0, bytes: 0 };
  const records = new RetainedRecords(store);
  for await (const record of records.entries()) {
    if ((await records.complete(record)) === undefined) {
      records.delete(record);
      continue;
    }
    totals.count += 1;
    totals.bytes += record.bytes;
  }
  store.put(RETAINED_TOTALS_KEY, totals);
}
