import { FrameDecoder, FrameEncoder } from '../../../src/channels/native/framing.ts';
import { HELLO, START } from '../../../src/channels/native/frames.ts';
import { seededRandom } from '../../support/seed.js';
import { route, upstreamTo, World } from '../../support/simulated-broker.js';

export const INBOX = 'INBOX';
export const UPLINK = 'upstream:hub';

export function addHub(world, address = 'hub', options = {}) {
  return world.add(address, { routes: [route('up/#', INBOX)], ...options });
}

export function addGateway(world, upstream = {}, { hosts = ['hub'], ...options } = {}) {
  return world.add(options.address ?? 'gateway', {
    name: 'gateway',
    upstreams: [upstreamTo(hosts, upstream)],
    routes: [route('up/#', UPLINK), route('down/#', INBOX)],
    ...options,
  });
}

/** A hub and a gateway, two seconds after they were switched on. */
export async function pair(upstream, { path = {}, seed, hub: hubOptions } = {}) {
  const world = new World(seed);
  world.network.shape('gateway', 'hub', path);
  const hub = addHub(world, 'hub', hubOptions);
  await world.advance(50);
  const gateway = addGateway(world, upstream);
  await world.advance(2000);
  return { world, network: world.network, hub, gateway };
}

export function publishMany(broker, count, { topic = 'up/reading', bytes = 100, ...more } = {}) {
  for (let number = 0; number < count; number += 1) {
    broker.publish(topic, String(number).padEnd(bytes), more);
  }
}

/** Bytes that do not compress. */
export function noise(length, random = seededRandom(length)) {
  return Buffer.from(Array.from({ length }, () => Math.floor(random() * 256)));
}

export function alarmsOf({ manager }) {
  return manager.parts.alarms.list().map(({ key }) => key);
}

export function introduction(name) {
  const id = 'ab'.repeat(8);
  return { name, epoch: id, run: id, runs: 1, maxMessageBytes: 1024 };
}

export function hello(name, more = {}) {
  const terms = { versions: [1], compressions: [], heartbeatMs: 20_000, routes: [] };
  return [HELLO, { ...introduction(name), ...terms, ...more }];
}

/** One end of a connection that says only what a test tells it to. */
export class ScriptedPeer {
  frames = [];
  encoder = new FrameEncoder();
  decoder = new FrameDecoder();

  constructor(socket) {
    this.socket = socket;
    const { decoder } = this;
    socket.on('data', (chunk) => {
      decoder.push(chunk);
      for (let frame = decoder.next(); frame; frame = decoder.next()) this.frames.push(frame);
    });
  }

  /** Dials the hub, and is ready to send batches if it has been let in. */
  static async visit(world, name, more) {
    const peer = new ScriptedPeer(world.network.open(name, 'hub'));
    peer.send(hello(name, more), [START]);
    await world.advance(50);
    return peer;
  }

  get lastWords() {
    return this.frames.at(-1)?.[1];
  }

  send(...frames) {
    for (const frame of frames) this.socket.write(this.encoder.encode(frame));
  }
}
