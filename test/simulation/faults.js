import { LOG_FILE } from '../../src/store/log/recovery-log.ts';

const YEAR_MS = 365 * 24 * 3600 * 1000;

/** Does to a world all that the fault model allows, and counts it. */
export class Faults {
  counts = {};
  /** The brokers that have had each of these faults. */
  clockWasSet = new Set();
  lostPower = new Set();
  /** How long links have been held up in all. */
  stalledMs = 0;
  #active = false;
  #routed = new WeakSet();

  constructor(world, dice, trace) {
    Object.assign(this, { world, dice, trace });
    this.writeFaultChance = dice.pick([0, 0.02, 0.06]);
    for (const broker of world.brokers) {
      const slowestMs = dice.pick([2, 20, 80]);
      broker.onDisk = (operation) => {
        const delayMs = operation.kind === 'write' ? dice.between(1, slowestMs) : 1;
        broker.host.clock.after(delayMs, () => this.#finish(broker, operation));
      };
    }
  }

  begin(durationMs) {
    const { world, dice } = this;
    this.#active = true;
    const faults = [
      (broker) => this.#crash(broker),
      (broker) => this.#crash(broker),
      (broker) => this.#stepClock(broker),
      (broker) => this.#fillDisk(broker),
      (broker) => this.#harmLink(broker),
      (broker) => this.#harmLink(broker),
      (broker) => this.#harmLink(broker),
    ];
    for (let left = dice.between(4, 14); left > 0; left -= 1) {
      const strike = () => dice.pick(faults)(dice.pick(world.brokers));
      world.clock.after(dice.between(0, durationMs - 1), strike);
    }
  }

  /** No more are injected. Those in progress end by themselves. */
  end() {
    this.#active = false;
  }

  /** Gives each of a broker's parallel connections a latency of its own, so one overtakes another. */
  route(socket) {
    if (this.#routed.has(socket)) return;
    this.#routed.add(socket);
    const broker = this.world.brokers.find(({ address }) => address === socket.from);
    if (broker.upstreams.length < 2) return;
    const latencyMs = socket.path.latencyMs + this.dice.between(0, 250);
    socket.path = { ...socket.path, latencyMs };
  }

  #note(fault, broker) {
    this.counts[fault] = (this.counts[fault] ?? 0) + 1;
    this.trace(`${fault} at ${broker.name}`);
  }

  #finish(broker, operation) {
    const { dice } = this;
    const isWrite = operation.kind === 'write';
    if (isWrite) this.trace(`${broker.name} writes ${operation.label}`);
    if (!this.#active || !dice.chance(this.writeFaultChance / (isWrite ? 1 : 4))) {
      operation.complete();
    } else if (!isWrite) {
      this.#note(`${operation.kind} failed`, broker);
      operation.fail();
    } else {
      const landed = dice.chance(0.5);
      const crashes = dice.chance(0.5);
      if (landed) operation.land();
      this.#note(`write ${crashes ? 'cut off' : 'failed'}, ${landed ? 'kept' : 'lost'}`, broker);
      if (crashes) this.#crash(broker);
      else operation.fail();
    }
  }

  #crash(broker) {
    const { world, dice } = this;
    if (!broker.isOn || !this.#active) return;
    const powerCut = dice.chance(0.6);
    this.#note(powerCut ? 'power cut' : 'process killed', broker);
    if (broker.runtime === undefined) this.#note('crash during recovery', broker);
    if (powerCut) this.lostPower.add(broker);
    broker.crash({ powerCut });
    const noteBlock = (fate, file) => {
      this.#note(`${fate} block of ${file === LOG_FILE ? 'the log' : 'a value file'}`, broker);
    };
    if (powerCut) broker.disk.files.cutPower(dice, noteBlock);

    world.clock.after(dice.between(1, 600), () => {
      if (powerCut && dice.chance(0.3)) {
        this.#note('boot at 1970', broker);
        this.clockWasSet.add(broker);
        broker.wallOffset = -world.now;
      }
      broker.start();
      if (dice.chance(0.2)) world.clock.after(dice.between(0, 30), () => this.#crash(broker));
    });
  }

  #stepClock(broker) {
    this.#note('clock stepped', broker);
    this.clockWasSet.add(broker);
    broker.wallOffset += this.dice.pick([-1, 1]) * this.dice.pick([5000, 3600_000, 20 * YEAR_MS]);
  }

  #fillDisk(broker) {
    const { disk } = broker;
    this.#note('disk filled', broker);
    disk.foreignBytes = disk.totalBytes;
    this.world.clock.after(this.dice.between(1000, 2500), () => (disk.foreignBytes = 0));
  }

  #harmLink(broker) {
    const { world, dice } = this;
    const socket = dice.pick(world.network.socketsOf(broker.address));
    if (socket === undefined) return;
    const harm = dice.pick(['link cut', 'link cut', 'link stalled one way', 'link dead one way']);
    this.#note(harm, broker);
    if (harm === 'link cut') world.network.cut(socket);
    else if (harm === 'link dead one way') socket.swallows = true;
    else this.#stall(socket.path, dice.pick([300, 1500, 6000]));
  }

  #stall(path, durationMs) {
    path.stalledUntil = this.world.now + durationMs;
    this.stalledMs += durationMs;
  }
}
