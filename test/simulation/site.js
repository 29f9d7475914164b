import { completeDefinition } from '../../src/manager/objects/definitions.ts';
import { drawSizes, LayeredDisk } from '../support/layered-disk.js';
import { route, upstreamTo } from '../support/simulated-broker.js';

export const INBOX = 'INBOX';

const DROPPING = ['drop-oldest', 'drop-lowest-priority'];

/**
 * Gateways under a hub, which is sometimes under a centre. Readings go up to the top's inbox, and
 * commands down to each gateway's. Some sites also have defined transmission queues, and limits.
 *
 * A flow has a `name`, the `path` of brokers from its producer to the inbox where it must arrive,
 * and either a `topic` or the `target` of a put. It produces only while `isReady()`, if it has that.
 * `limits` gives what was set for a queue, by `BROKER/QUEUE`.
 */
export function buildSite(world, dice) {
  const hasNamesakes = dice.chance(0.2);
  const names = hasNamesakes ? ['SITE1', 'site1'] : ['g1', 'g2', 'g3'].slice(0, dice.between(1, 3));
  /** Otherwise the routes down are configured above, and the faults begin with the first boot. */
  const asksForDownlink = dice.chance(0.5);
  const hasLimits = dice.chance(0.35);
  const limits = new Map();

  /** A queue that relays cannot refuse, or the messages would be dead-lettered. */
  function drawLimits(broker, queue, { mayRefuse }) {
    if (!hasLimits || dice.chance(0.3)) return {};
    const whenFull = dice.pick(mayRefuse ? [...DROPPING, 'refuse-new'] : DROPPING);
    const drawn = { maxMessages: dice.pick([3, 6, 12]), whenFull };
    limits.set(`${broker}/${queue}`, drawn);
    return drawn;
  }

  function transmissionQueue(broker, name) {
    const { maxMessages, whenFull } = drawLimits(broker, name, { mayRefuse: true });
    const attributes = { usage: 'transmission', max_messages: maxMessages, when_full: whenFull };
    return completeDefinition({ kind: 'queue', type: 'local', name, ...attributes });
  }

  function add(name, { parent, wants, routes, objects = [], channels = [] }) {
    const commitWindowMs = dice.pick([0, 0, 0, 200]);
    // Bodies are from 14 to 36 bytes long.
    const disk = new LayeredDisk({ ...drawSizes(dice), largeBodyBytes: dice.pick([1, 17, 30]) });
    if (parent === undefined) {
      return world.add(name, {
        disk,
        commitWindowMs,
        objects,
        routes: [route('up/#', INBOX), ...routes],
      });
    }
    world.network.shape(name, parent, {
      latencyMs: dice.pick([1, 20, 150]),
      bytesPerSecond: dice.pick([Infinity, Infinity, 5000]),
    });
    const downlink = asksForDownlink ? [{ name: 'commands', filter: wants }] : [];
    const backlog = `upstream:${parent}`;
    return world.add(name, {
      disk,
      commitWindowMs,
      objects,
      upstreams: [{ downlink }, ...channels].map((settings) => channelTo(parent, settings)),
      queues: new Map([[backlog, drawLimits(name, backlog, { mayRefuse: name !== 'hub' })]]),
      routes: [route('up/#', backlog), ...routes],
    });
  }

  function channelTo(parent, settings) {
    return upstreamTo([parent], {
      compression: dice.chance(0.2),
      lingerMs: dice.pick([0, 0, 300]),
      // A low cap makes batches small, so that a burst is several of them.
      bytesPerSecond: dice.pick([Infinity, 2000]),
      heartbeatMs: 2000,
      connectTimeoutMs: 3000,
      maxRetryDelayMs: 1000,
      ...settings,
    });
  }

  /**
   * A sender channel on a queue of its own, to the same hub as the gateway's upstream. Sometimes a
   * rival wants that queue too. MQSC would refuse the rival, so here only the lease keeps them apart.
   */
  function secondChannel(name) {
    const senders = dice.chance(0.5) ? ['SECOND', 'RIVAL'] : ['SECOND'];
    const remote = { remote_queue: INBOX, remote_manager: top.name, transmission_queue: 'XQ' };
    return {
      channels: senders.map((sender) => ({ name: sender, queue: 'XQ' })),
      objects: [
        transmissionQueue(name, 'XQ'),
        completeDefinition({ kind: 'queue', type: 'remote', name: 'FAR', ...remote }),
      ],
    };
  }

  const down = (filter, name) => (asksForDownlink ? [] : [route(filter, `gateway:${name}`)]);
  // MQSC folds names to upper case, so G1 serves g1, and SITE1 could be taken to serve site1.
  const addressed = names.filter(() => hasNamesakes || dice.chance(0.3));
  const queuesAtHub = new Set(addressed.map((name) => name.toUpperCase()));
  const centre = dice.chance(0.25) ? add('centre', { routes: down('down/#', 'hub') }) : undefined;
  const hub = add('hub', {
    parent: centre?.name,
    wants: 'down/#',
    routes: names.flatMap((name) => down(`down/${name}`, name)),
    objects: [...queuesAtHub].map((name) => transmissionQueue('hub', name)),
  });
  const top = centre ?? hub;
  const hubKnowsBoth = () => names.every((name) => hub.depth(`gateway:${name}`) !== undefined);

  const flows = names.flatMap((name) => {
    const wants = `down/${name}`;
    const second = dice.chance(0.25) ? secondChannel(name) : undefined;
    const gateway = add(name, { parent: 'hub', wants, routes: [route(wants, INBOX)], ...second });
    const up = [...new Set([gateway, hub, top])];
    const own = [
      { kind: 'reading', path: up, topic: `up/${name}` },
      { kind: 'command', path: up.toReversed(), topic: wants },
    ];
    if (second !== undefined)
      own.push({ kind: 'put by a second channel', path: up, target: 'FAR' });
    if (addressed.includes(name)) {
      own.push({
        kind: hasNamesakes ? 'put to a namesake' : 'put to a gateway',
        path: [hub, gateway],
        target: { queue: INBOX, queueManager: name },
        isReady: hasNamesakes ? hubKnowsBoth : undefined,
      });
    }
    return own.map((flow) => ({ ...flow, name: `${flow.kind} (${name})` }));
  });
  return { flows, limits, asksForDownlink };
}
