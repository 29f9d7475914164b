import { isDeepStrictEqual } from 'node:util';
import * as v from 'valibot';
import type { Connection, ConnectionEvents, Dialled } from '../link.ts';
import { Exchange, introduce } from './exchange.ts';
import { FrameSocket } from './frame-socket.ts';
import { type Frame, HELLO, hubId, PROTOCOL_VERSION, WELCOME, type Welcome } from './frames.ts';
import { Receipts } from './receipts.ts';

/** The native channel from the end that dials. */
export function dialHub(dialled: Dialled, events: ConnectionEvents): Connection {
  const { manager, socket, settings, credentials, queue, hubs, endpoint } = dialled;
  if (credentials.user !== undefined && credentials.user !== manager.name) {
    throw new Error(`a gateway logs in under its own name, which is ${manager.name}`);
  }
  const receipts = new Receipts(manager, queue.name);
  const introduction = introduce(manager, receipts);
  const { routes, defersAt } = hubs.requestFor(settings, endpoint);
  let exchange: Exchange | undefined;
  let id = '';
  let checkedVersion = -1;

  const frames = new FrameSocket(socket, manager.host.clock, {
    onFrame(frame) {
      if (exchange !== undefined) {
        exchange.onFrame(frame);
        return;
      }
      exchange = welcomed(frame);
      // Reading waits for our READY, which must not be stuck behind a large message on a slow link.
      frames.pause();
      manager.afterSync(() => frames.resume());
    },
    backlog: () => queue.depth,
    onTraffic: (direction, bytes) => events.onTraffic(direction, bytes),
    onClosed(why) {
      exchange?.stop();
      events.onClosed(why);
    },
  });

  function welcomed(frame: Frame): Exchange {
    if (frame[0] !== WELCOME) throw new Error('the hub did not begin with WELCOME');
    const hub = frame[1];
    if (hub.version !== PROTOCOL_VERSION) {
      throw new Error(`the hub chose protocol version ${hub.version}, which was not offered`);
    }
    frames.establish({
      heartbeatMs: settings.heartbeatMs,
      compress: hub.compression !== undefined,
      maxMessageBytes: introduction.maxMessageBytes,
    });
    noticeReplacement(dialled, hub);
    id = hubId(hub);
    hubs.reached(settings, endpoint, id);
    events.onOpen(hub.name);

    const marks = hubs.marksFor(queue.name);
    const { sharedQueue } = hubs.requestFor(settings, endpoint);
    const peer = { ...hub, marks, receipts, producer: { replyQueue: queue.name, sharedQueue } };
    return new Exchange(manager, frames, peer, {
      onReady: (transmitter) => events.onReady(transmitter.linkFor(queue)),
      onPushedBack: (why) => events.onPushedBack(why),
      onReceived: () => events.onProgress(),
    });
  }

  function isOutdated(): boolean {
    if (checkedVersion === hubs.version) return false;
    checkedVersion = hubs.version;
    const now = hubs.requestFor(settings, endpoint);
    if (settings.downlink.length > 0 && now.routes !== settings.downlink) {
      const text =
        `the routes from ${settings.name} are not in force, since an earlier upstream reaches ` +
        'the same hub. Give one upstream all the routes from that hub';
      manager.channels.alarms.raise(`downlink ${settings.name}`, text);
    }
    const defers = now.defersAt.includes(id);
    return defers !== defersAt.includes(id) || !isDeepStrictEqual(now.routes, routes);
  }

  frames.send([
    HELLO,
    {
      ...introduction,
      versions: [PROTOCOL_VERSION],
      compressions: settings.compression ? ['deflate'] : [],
      heartbeatMs: settings.heartbeatMs,
      password: credentials.password,
      backlog: queue.depth,
      routes: [...routes],
      ...(defersAt.length > 0 && { defersAt, routesAreShared: routes !== settings.downlink }),
    },
  ]);
  return { close: (why) => frames.close(why), isOutdated };
}

function noticeReplacement({ manager, endpoint }: Dialled, hub: Welcome): void {
  const epochs = manager.table('hub', v.string());
  const known = epochs.get(endpoint.url);
  if (known === hub.epoch) return;
  epochs.put(endpoint.url, hub.epoch);
  if (known === undefined) return;
  manager.channels.alarms.raise(
    `replaced ${hub.name}`,
    `the hub at ${endpoint.url} has a new store; what the old one confirmed is not sent again`,
  );
}
