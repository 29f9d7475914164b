import { isDeepStrictEqual } from 'node:util';
import { isDamage } from '../../src/store/store-error.ts';
import { assertBodiesHeld } from '../support/layered-disk.js';

/** The only reasons that a run gives to drop a message. */
export const DROP_REASONS = ['expired', 'evicted'];

/** A run in which Holdfast did not keep its word. */
export class BrokenPromise extends Error {
  constructor(kind, detail) {
    super(`${kind}: ${detail}`);
    this.kind = kind;
  }
}

/**
 * Promise 2: what reaches an inbox was sent there, and comes once and in order for its priority.
 * A message that a sender has `givenUp`, by expiry or eviction, has no place in that order.
 */
export function checkArrivals(broker, arrivals, sent, givenUp) {
  const seen = new Set();
  const latest = new Map();
  for (const { name, priority } of arrivals) {
    const record = sent.get(name);
    if (record?.priority !== priority) throw new BrokenPromise('invented', name);
    const { flow, number } = record;
    if (flow.path.at(-1) !== broker) {
      throw new BrokenPromise('misdelivered', `${name} reached ${broker.name}`);
    }
    const lane = `${flow.name}/${priority}`;
    if (seen.has(name)) throw new BrokenPromise('duplicated', name);
    seen.add(name);
    if (givenUp.has(name)) continue;
    if (number < latest.get(lane)) throw new BrokenPromise('reordered', name);
    latest.set(lane, number);
  }
}

/** Promise 1: what was acknowledged has arrived, or a broker has counted it as dropped. */
export function checkNoneLost(sent, fates) {
  const ended = new Set(
    fates.flatMap(({ arrived, dropped }) => [...arrived, ...dropped]).map(nameOf),
  );
  for (const { name, acknowledged } of sent.values()) {
    if (acknowledged && !ended.has(name)) throw new BrokenPromise('lost', name);
  }
}

/** An inbox gives back all that reached it and has not expired there, most urgent first. */
export function checkInbox({ broker, arrived, dropped, readable }) {
  const gone = new Set(dropped.map(nameOf));
  const remaining = (events) => events.map(nameOf).filter((name) => !gone.has(name));
  const expected = remaining(arrived.toSorted((a, b) => b.priority - a.priority));
  const found = remaining(readable);
  if (isDeepStrictEqual(found, expected)) return;
  const missing = expected.find((name) => !found.includes(name));
  if (missing !== undefined) throw new BrokenPromise('lost', `${missing}, from its inbox`);
  throw new BrokenPromise('reordered', `the inbox of ${broker.name}`);
}

/** Promise 4, for one broker at any moment: the sum holds, and each drop is one of a queue's. */
export function checkLedger(manager) {
  const { totals } = manager.parts.ledger;
  const sumOf = (measure) => [...manager.parts.queues].reduce((sum, one) => sum + measure(one), 0);
  const queued = sumOf(({ depth }) => depth);
  const drops = DROP_REASONS.map((reason) => [reason, sumOf(({ counts }) => counts[reason] ?? 0)]);
  const dropped = drops.reduce((sum, [, count]) => sum + count, 0);
  const balanced = totals.received + totals.copies === totals.delivered + queued + dropped;
  const byReason = Object.fromEntries(drops.filter(([, count]) => count > 0));
  if (balanced && isDeepStrictEqual({ ...totals.dropped }, byReason)) return;
  throw new BrokenPromise('miscounted', `${manager.name}: ${queued}, ${JSON.stringify(totals)}`);
}

/**
 * Promise 4, across the site at rest: each message that a broker took in has arrived, or was
 * dropped there or further on. A message whose confirmation was lost may be both.
 */
export function checkHandovers(sent, fates) {
  const endedAt = new Map(
    fates.map(({ broker, arrived, dropped }) => [
      broker,
      new Set([...arrived, ...dropped].map(nameOf)),
    ]),
  );
  for (const { broker } of fates) {
    const passed = [...sent.values()].filter(({ name, flow: { path } }) => {
      const onward = path.includes(broker) ? path.slice(path.indexOf(broker)) : [];
      return onward.some((one) => endedAt.get(one).has(name));
    });
    const { received } = broker.manager.parts.ledger.totals;
    if (received === passed.length) continue;
    const detail = `${broker.name} took in ${received}, and ${passed.length} are accounted for`;
    throw new BrokenPromise('miscounted', detail);
  }
}

/** Nothing is restored, reflashed or cloned in a run, so no broker may say that its peer was. */
export function checkAlarms(manager) {
  const alarm = manager.parts.alarms.list().find(({ key, text }) => {
    return /^(rolled-back|replaced|twins) /.test(key) || /no longer has|new store/.test(text);
  });
  if (alarm !== undefined) throw new BrokenPromise('false alarm', alarm.text);
}

/** No fault in a run harms what has been synced, so no store may find itself damaged. */
export function checkNotDamaged(error) {
  if (isDamage(error)) throw new BrokenPromise('damaged', error.message);
}

/** The store of a broker that is off has no orphaned body or file. Returns each body's holders. */
export async function checkStore({ name, disk }) {
  try {
    return assertBodiesHeld(await disk.examine());
  } catch (error) {
    checkNotDamaged(error);
    throw new BrokenPromise('orphaned', `${name}: ${error.message}`);
  }
}

function nameOf({ name }) {
  return name;
}
