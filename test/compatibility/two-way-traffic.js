import { readingsIn, Sensors, subscribeAndLeave } from '../support/telemetry.js';
import { assertUntroubled, connected, startSite } from './site.js';

/** More than a sender's window, so that part of a backlog is in flight and the rest waits. */
const BACKLOG = 3000;

const COMMANDS_DOWN = `
  [[route]]
  from = "hub"
  topic = "sensors/+"
  rewrite = "commands/{1}"`;

/** A site with numbered readings going up, and numbered commands coming down a `from` route. */
export class TwoWayTraffic {
  /** Without `routes`, the gateway forwards every topic. */
  static async start(t, builds, routes = '') {
    const site = await startSite(t, builds, { gatewayConfig: routes + COMMANDS_DOWN });
    const { gateway, hub } = site;
    const up = {
      from: gateway,
      to: hub,
      replies: 'down',
      producers: new Sensors({ prefix: 'reading' }),
      collect: await subscribeAndLeave(t, hub, 'sensors/#'),
      queued: ({ upstreams }) => upstreams.find(({ name }) => name === 'hub').queued,
    };
    const down = {
      from: hub,
      to: gateway,
      replies: 'up',
      producers: new Sensors({ prefix: 'command' }),
      collect: await subscribeAndLeave(t, gateway, 'commands/#'),
      queued: ({ gateways }) => gateways[0].queued,
    };
    return Object.assign(new TwoWayTraffic(), site, { t, ways: { up, down } });
  }

  /** Sends a backlog one way, and waits until all of it has been confirmed. */
  async send(way) {
    await this.#publish(this.ways[way]);
    await this.#drained(this.ways[way]);
  }

  /**
   * Sends a backlog one way and loses the confirmations. Once the receiver has stored batches that
   * the sender still holds, the link is cut and `strike` runs. Then the backlog drains.
   */
  async interrupt(way, strike) {
    const { t, link, hub, gateway } = this;
    const { from, to, replies, queued } = this.ways[way];
    await this.send(way);
    const before = (await to.status()).messages.received;

    link.swallow[replies] = true;
    await this.#publish(this.ways[way]);
    await to.until(({ messages }) => messages.received > before);
    t.is(queued(await from.status()), BACKLOG, 'a confirmation got through');

    link.target = undefined;
    link.swallow[replies] = false;
    link.cut();
    await strike();
    link.target = hub.ports.channel;
    await connected(gateway);
    await this.#drained(this.ways[way]);
  }

  async assertAllArrivedOnce() {
    for (const { producers, collect } of Object.values(this.ways)) {
      producers.assertArrived(this.t, readingsIn(await collect()));
    }
    await assertUntroubled(this.t, this.gateway, this.hub);
  }

  #publish({ from, producers }) {
    return producers.publish(from.ports.mqtt, producers.acknowledged + BACKLOG);
  }

  #drained({ from, queued }) {
    return from.until((status) => queued(status) === 0);
  }
}
