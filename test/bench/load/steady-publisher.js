import { setTimeout as sleep } from 'node:timers/promises';
import { Sensor } from './sensors.js';
import { doneOrStalled } from './timing.js';

const SENSORS = 10;

/** Sensors that publish at an even pace until told to finish, and wait for no acknowledgement. */
export class SteadyPublisher {
  sent = 0;

  #sensors;
  #isSending = true;

  constructor(sensors) {
    this.#sensors = sensors;
  }

  static async start(scope, port, perSecond) {
    const connect = (_, number) => new Sensor(scope, number).connect(port);
    const sensors = await Promise.all(Array.from({ length: SENSORS }, connect));
    const publisher = new SteadyPublisher(sensors);
    scope.teardown(() => (publisher.#isSending = false));
    publisher.#send(perSecond);
    return publisher;
  }

  /** Stops, and fails unless every message is acknowledged. */
  async finish() {
    this.#isSending = false;
    const acknowledged = () => this.#sensors.reduce((sum, sensor) => sum + sensor.acknowledged, 0);
    if (await doneOrStalled(() => acknowledged() === this.sent, acknowledged)) return;
    throw new Error(`only ${acknowledged()} of ${this.sent} messages were acknowledged`);
  }

  /** The sensors take turns, each sending all that has fallen due in one write. */
  async #send(perSecond) {
    const startedAt = performance.now();
    for (let turn = 0; this.#isSending; await sleep(1)) {
      const due = 1 + Math.floor(((performance.now() - startedAt) * perSecond) / 1000);
      if (due === this.sent) continue;
      this.#sensors[turn++ % SENSORS].send(due - this.sent);
      this.sent = due;
    }
  }
}
