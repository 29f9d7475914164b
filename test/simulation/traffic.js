import { ReasonError } from '../../src/message/reason.ts';

/** Short enough to pass in an outage, and one that outlasts any run. */
const LIVES_MS = [undefined, 100, 500, 2000, 600_000];

/**
 * Sends each flow's numbered messages in bursts, as a listener would. `sent` has a record of each
 * message that a broker accepted, by its body.
 */
export class Traffic {
  sent = new Map();
  refusedAsFull = 0;

  constructor(world, dice) {
    Object.assign(this, { world, dice });
    this.livesMs = dice.chance(0.35) ? LIVES_MS : [undefined];
  }

  begin(flows, durationMs) {
    const { world, dice } = this;
    for (const flow of flows) {
      const mayProduce = () => flow.path[0].manager && (flow.isReady?.() ?? true);
      for (let bursts = flow.kind === 'reading' ? 8 : 3; bursts > 0; bursts -= 1) {
        world.clock.after(dice.between(0, durationMs - 1), () => {
          for (let left = dice.pick([1, 2, 8]); left > 0 && mayProduce(); left -= 1) {
            this.#produce(flow);
          }
        });
      }
    }
  }

  #produce(flow) {
    const { world, dice, sent } = this;
    const [from] = flow.path;
    const number = sent.size;
    const name = `${flow.name} ${number}`;
    const terms = { priority: dice.pick([0, 4, 4, 9]), timeToLiveMs: dice.pick(this.livesMs) };
    // A retained message shares its body with the copy on the queue.
    const retain = dice.chance(0.3);
    try {
      if (flow.topic !== undefined) from.publish(flow.topic, name, { ...terms, retain });
      else from.manager.producers.put(flow.target, { body: Buffer.from(name), ...terms }, {});
    } catch (error) {
      if (!(error instanceof ReasonError)) throw error;
      if (error.reason === 'Q_FULL') this.refusedAsFull += 1;
      else if (error.reason.startsWith('UNKNOWN')) throw error;
      return;
    }
    const expiresAt = world.now + (terms.timeToLiveMs ?? Infinity);
    const record = { name, flow, number, priority: terms.priority, expiresAt, acknowledged: false };
    sent.set(name, record);
    from.manager.afterSync(() => (record.acknowledged = true));
  }
}
