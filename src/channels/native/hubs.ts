import * as v from 'valibot';
import {
  type ChannelManager,
  gatewayQueueName,
  type RouteTerms,
  type Table,
} from '../../manager/index.ts';
import type { Endpoint } from '../endpoint.ts';
import { queueNameOf, type UpstreamSettings } from '../settings.ts';
import { MAX_DEFERRALS } from './frames.ts';
import { Marks, type StreamMarks } from './marks.ts';

/** How a channel is to treat the downlink of the hub at one address. */
interface DownlinkRequest {
  readonly routes: readonly RouteTerms[];
  readonly defersAt: string[];
  /** The transmission queue of the earlier channel to the same hub, if there is one. */
  readonly sharedQueue: string | undefined;
}

/**
 * What this broker's channels share because they may reach the same hub, perhaps by different
 * addresses. A hub keeps one set of routes and one queue for us, so one channel takes its downlink.
 */
export class Hubs {
  /** Rises whenever an answer of {@link requestFor} may have changed. */
  version = 0;

  /** The first of these to reach a hub takes its downlink. */
  private channels: readonly UpstreamSettings[] = [];
  private readonly table: Table<string>;
  /** Which hub last answered at each address. */
  private readonly idsByUrl = new Map<string, string>();
  private readonly lastUrls = new WeakMap<UpstreamSettings, string>();
  /** By the transmission queue of the channel that received the messages. */
  private readonly marks = new Map<string, Marks>();

  constructor(private readonly manager: ChannelManager) {
    this.table = manager.table('hub-id', v.string());
  }

  async load(): Promise<void> {
    for await (const [url, id] of this.table.entries()) this.idsByUrl.set(url, id);
    for await (const peer of Marks.peers(this.manager)) {
      if (!peer.startsWith(gatewayQueueName(''))) this.marksFor(peer);
    }
  }

  /** A channel with `from` routes comes first, and keeps its routes at the hub while it is stopped. */
  configure(running: readonly UpstreamSettings[], stopped: readonly UpstreamSettings[]): void {
    const hasRoutes = ({ downlink }: UpstreamSettings): boolean => downlink.length > 0;
    this.channels = [...new Set([...[...running, ...stopped].filter(hasRoutes), ...running])];
    this.version += 1;
  }

  reached(channel: UpstreamSettings, { url }: Endpoint, id: string): void {
    if (this.idsByUrl.get(url) === id && this.lastUrls.get(channel) === url) return;
    if (this.idsByUrl.get(url) !== id) this.table.put(url, id);
    this.idsByUrl.set(url, id);
    this.lastUrls.set(channel, url);
    this.version += 1;
  }

  /**
   * A hub cannot be told from another until it has answered, so the request names the hubs at which
   * this channel leaves the downlink to an earlier one. A hub that does not know of that is asked
   * for the earlier channel's routes, which is as good as leaving them alone.
   */
  requestFor(channel: UpstreamSettings, { url }: Endpoint): DownlinkRequest {
    const here = this.idAt(url);
    const earlier = this.channels.slice(0, this.channels.indexOf(channel));
    const routed = earlier.filter(({ downlink }) => downlink.length > 0);
    const owner = routed.find(({ endpoints }) =>
      endpoints.some((one) => this.idAt(one.url) === here),
    );
    const shared = earlier.filter((other) => this.hubOf(other) === here);
    const hubs = new Set([...shared, ...routed].map((other) => this.hubOf(other)));
    const defersAt = [...hubs].filter((id) => !id.includes('://')).slice(0, MAX_DEFERRALS);
    return {
      routes: (owner ?? channel).downlink,
      defersAt,
      sharedQueue: shared.map(queueNameOf)[0],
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

  private hubOf(channel: UpstreamSettings): string {
    return this.idAt(this.lastUrls.get(channel) ?? channel.endpoints[0]?.url ?? '');
  }

  /** Until a hub has answered there, an address stands for itself. */
  private idAt(url: string): string {
    return this.idsByUrl.get(url) ?? url;
  }
}
