/** A run in which Holdfast did not keep its word. */
export class BrokenPromise extends Error {
  constructor(kind, detail) {
    super(`${kind}: ${detail}`);
    this.kind = kind;
  }
}

/** Promises 1 and 2: what was acknowledged arrives, once, and in order within its priority. */
export function checkFlow({ topic, accepted, acknowledged }, inbox) {
  const seen = new Set();
  const latest = new Map();
  for (const { body, priority } of inbox.filter((message) => message.topic === topic)) {
    const number = Number(body);
    const name = `${topic} ${number}`;
    if (accepted.get(number) !== priority) throw new BrokenPromise('invented', name);
    if (seen.has(number)) throw new BrokenPromise('duplicated', name);
    if (number < latest.get(priority)) throw new BrokenPromise('reordered', name);
    seen.add(number);
    latest.set(priority, number);
  }
  const lost = acknowledged.find((number) => !seen.has(number));
  if (lost !== undefined) throw new BrokenPromise('lost', `${topic} ${lost}`);
}

/** Promise 4, for one broker at any moment. No run gives a reason to drop anything. */
export function checkLedger(manager) {
  const { totals } = manager.parts.ledger;
  const queued = [...manager.parts.queues].reduce((sum, { depth }) => sum + depth, 0);
  const balanced = totals.received + totals.copies === totals.delivered + queued;
  if (balanced && Object.keys(totals.dropped).length === 0) return;
  throw new BrokenPromise('miscounted', `${manager.name}: ${queued}, ${JSON.stringify(totals)}`);
}

/** Promise 4, across the site at rest: each message that a broker put on a link was received. */
export function checkHandovers(managers, flows, inboxes) {
  for (const manager of managers) {
    const passing = flows.filter(({ from, to }) => {
      return [from.name, to.name, 'hub'].includes(manager.name);
    });
    const arrived = passing.flatMap(({ to, topic }) => {
      return inboxes.get(to).filter((message) => message.topic === topic);
    });
    const { received } = manager.parts.ledger.totals;
    if (received === arrived.length) continue;
    const detail = `${manager.name} took in ${received}, and ${arrived.length} arrived`;
    throw new BrokenPromise('miscounted', detail);
  }
}

/** Nothing is restored in a run, so no broker may say that its peer has lost messages. */
export function checkAlarms(manager) {
  const alarm = manager.parts.alarms
    .list()
    .find(({ text }) => /no longer has|new store/.test(text));
  if (alarm !== undefined) throw new BrokenPromise('false alarm', alarm.text);
}
