import * as v from 'valibot';
import { type ChannelManager, gatewayQueueName, type Table } from '../../manager/index.ts';
import type { Endpoint } from '../endpoint.ts';
import type { UpstreamSettings } from '../settings.ts';
import { type Hello, MAX_DOWNLINK_ROUTES, type Welcome } from './frames.ts';
import { Marks, type StreamMarks } from './marks.ts';

type DownlinkRequest = Pick<Hello, 'routes' | 'routesOf' | 'keepRoutesOf' | 'secondary'>;

/** What this broker's channels share, because several of them may reach the same hub. */
export class Hubs {
  /** The upstreams of the configuration file, which are the only channels with `from` routes. */
  upstreams: readonly UpstreamSettings[] = [];

  /** The epoch of the hub that last answered at each address. */
  private readonly epochs: Table<string>;
  /** By the transmission queue of the channel that received the messages. */
  private readonly marks = new Map<string, Marks>();

  constructor(private readonly manager: ChannelManager) {
    this.epochs = manager.table('hub', v.string());
  }

  async load(): Promise<void> {
    for await (const peer of Marks.peers(this.manager)) {
      if (!peer.startsWith(gatewayQueueName(''))) this.marksFor(peer);
    }
  }

  reached({ url }: Endpoint, hub: Welcome): void {
    const known = this.epochs.get(url);
    if (known === hub.epoch) return;
    this.epochs.put(url, hub.epoch);
    if (known === undefined) return;
    this.manager.channels.alarms.raise(
      `replaced ${hub.name}`,
      `the hub at ${url} has a new store; what the old one confirmed is not sent again`,
    );
  }

  /** For a channel that a command defined: the upstream whose usual hub is at `url`, if any is. */
  upstreamBeside(channel: UpstreamSettings, { url }: Endpoint): UpstreamSettings | undefined {
    if (this.isUpstream(channel)) return undefined;
    const hubAt = (address = ''): string => this.epochs.get(address) ?? address;
    return this.upstreams.find(({ endpoints }) => hubAt(endpoints[0]?.url) === hubAt(url));
  }

  /** An older hub takes each HELLO's routes for all that we want, so an upstream's are repeated. */
  downlinkRequest(channel: UpstreamSettings, endpoint: Endpoint): DownlinkRequest {
    const { name, downlink } = this.upstreamBeside(channel, endpoint) ?? channel;
    const others = this.upstreams.filter((one) => one.name !== name && one.downlink.length > 0);
    const keepRoutesOf = others.map((one) => one.name).slice(0, MAX_DOWNLINK_ROUTES);
    return {
      routes: [...downlink],
      ...(downlink.length > 0 && { routesOf: name }),
      ...(others.length > 0 && { keepRoutesOf }),
      ...(!this.isUpstream(channel) && { secondary: true }),
    };
  }

  /** A stream may have come by another channel before, so every channel's marks are consulted. */
  marksFor(queue: string): StreamMarks {
    const own = this.marks.get(queue) ?? new Marks(this.manager, queue);
    this.marks.set(queue, own);
    return {
      get: (stream) => {
        const holders = [...this.marks.values()].filter((marks) => marks.has(stream));
        return Math.max(own.get(stream), ...holders.map((marks) => marks.get(stream)));
      },
      set: (stream, sequence) => own.set(stream, sequence),
      recent: () => own.recent(),
    };
  }

  private isUpstream(channel: UpstreamSettings): boolean {
    return this.upstreams.some(({ name }) => name === channel.name);
  }
}
