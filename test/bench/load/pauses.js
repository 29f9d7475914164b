/** Reads that free less than this part of a sensor's window are not worth their system calls. */
const THIN_SHARE = 0.25;
/** A pause is as long as the broker takes to answer this part of all that is in flight. */
const PAUSE_SHARE = 0.25;
const LONGEST_PAUSE_MS = 4;

const NEVER_SIGNALLED = new Int32Array(new SharedArrayBuffer(4));

/**
 * Lets acknowledgements gather when a broker sends them singly. Answering each at once costs a read
 * and a write for every message, which fills a core however little else the generator does.
 *
 * Only a turn of the event loop whose reads left the windows mostly full is followed by a pause, so
 * the broker has work throughout. A broker that acknowledges in batches is never kept waiting.
 */
export class Pauses {
  #inFlight;
  #sensors;
  #startedAt = performance.now();
  #acknowledged = 0;
  #turn = { reads: 0, acknowledged: 0 };

  constructor({ sensors, inFlight }) {
    this.#sensors = sensors;
    this.#inFlight = inFlight;
  }

  noteRead(acknowledged) {
    if (this.#turn.reads === 0) setImmediate(() => this.#endTurn());
    this.#turn.reads += 1;
    this.#turn.acknowledged += acknowledged;
    this.#acknowledged += acknowledged;
  }

  #endTurn() {
    const { reads, acknowledged } = this.#turn;
    this.#turn = { reads: 0, acknowledged: 0 };
    if (acknowledged / reads > THIN_SHARE * this.#inFlight) return;

    const msEach = (performance.now() - this.#startedAt) / this.#acknowledged;
    const pauseMs = PAUSE_SHARE * this.#sensors * this.#inFlight * msEach;
    // A timer cannot wait for less than a millisecond, and would not hold back the reads.
    Atomics.wait(NEVER_SIGNALLED, 0, 0, Math.min(LONGEST_PAUSE_MS, pauseMs));
  }
}
