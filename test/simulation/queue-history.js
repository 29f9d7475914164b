import { Queue } from '../../src/manager/queue/queue.ts';

/**
 * Which message each put and each removal was, on every queue of a world, and when it happened.
 *
 * A crash takes back events that were not yet committed, and a queue's counts with them. So the
 * event that brought a count to N is kept in place N, where a later run may overwrite it, and only
 * as many events stand as the queue counts in the end. An event that is not counted does not stand.
 */
export class QueueHistory {
  /** Called with `(broker, queue, event)` at each put, just before it, and after each removal. */
  onPut = () => {};
  onRemoval = () => {};
  /** Called with the queue when a claimed message is put back on it. */
  onRelease = () => {};
  #events = new Map();
  #held = new Map();
  #drops = new Map();

  constructor(world) {
    this.world = world;
  }

  /** Watches every queue until `run` has settled. */
  async during(run) {
    const { put, left, released } = Queue.prototype;
    const history = this;
    Queue.prototype.put = function (message) {
      return history.#put(this, message, () => put.call(this, message));
    };
    Queue.prototype.left = function (claim, outcome) {
      history.#removed(this, claim, outcome);
      left.call(this, claim, outcome);
    };
    Queue.prototype.released = function (...position) {
      history.onRelease(this);
      released.apply(this, position);
    };
    try {
      return await run();
    } finally {
      Object.assign(Queue.prototype, { put, left, released });
    }
  }

  /** The events of one kind that stand, in order: `put`, or an outcome such as `expired`. */
  of(broker, queue, kind) {
    return this.#listOf(broker, queue, kind).slice(0, queue.counts[kind] ?? 0);
  }

  /**
   * The drops that a crash took back. If a later message had been sent meanwhile, such a message
   * arrives after it, or is counted as delivered without arriving. docs/durability.md says so.
   */
  undoneDrops(broker, queue) {
    return this.#listOf(broker, queue, 'undone');
  }

  #put(queue, message, carryOut) {
    const broker = this.#ownerOf(queue);
    const at = this.world.now;
    const { body, priority, expiresAt = Infinity } = message;
    const livesUntil = at + expiresAt - queue.context.timeline.now();
    const event = { name: String(body), priority, at, livesUntil };
    this.onPut(broker, queue, event);
    const position = carryOut();
    this.#held.set(this.#placeOf(broker, queue, position), event);
    this.#listOf(broker, queue, 'put')[queue.counts.put - 1] = event;
    return position;
  }

  #removed(queue, claim, outcome) {
    const broker = this.#ownerOf(queue);
    const held = this.#held.get(this.#placeOf(broker, queue, claim));
    const event = { ...held, outcome, at: this.world.now };
    this.#listOf(broker, queue, outcome)[queue.counts[outcome] - 1] = event;
    this.onRemoval(broker, queue, event);

    const key = `${broker.name}/${queue.name}/${event.name}`;
    const drop = this.#drops.get(key);
    if (drop !== undefined) this.#listOf(broker, queue, 'undone').push(drop);
    if (outcome !== 'delivered') this.#drops.set(key, event);
  }

  #ownerOf(queue) {
    const { host } = queue.context.timeline;
    const owner = this.world.brokers.find((broker) => broker.host === host);
    if (owner === undefined)
      throw new Error(`${queue.name} was changed by a process that has died`);
    return owner;
  }

  #placeOf(broker, queue, { priority, sequence }) {
    return `${broker.name}/${queue.name}/${priority}/${sequence}`;
  }

  #listOf(broker, queue, kind) {
    const key = `${broker.name}/${queue.name}/${kind}`;
    if (!this.#events.has(key)) this.#events.set(key, []);
    return this.#events.get(key);
  }
}
