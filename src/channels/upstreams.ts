import { isDeepStrictEqual } from 'node:util';
import type { ChannelManager, Route } from '../manager/index.ts';
import type { Transport } from './dial/transport.ts';
import { Upstream, type UpstreamStatus } from './dial/upstream.ts';
import type { UpstreamSettings } from './settings.ts';

/** The upstreams of one manager. */
export class Upstreams {
  private readonly byName = new Map<string, Upstream>();

  constructor(
    private readonly manager: ChannelManager,
    private readonly transport: Transport,
    /** Called when a link comes up or goes down. */
    private readonly onChange: () => void = () => undefined,
  ) {}

  /** Leaves alone those whose settings are the same. One that is removed keeps its backlog. */
  configure(wanted: readonly UpstreamSettings[]): void {
    for (const [name, upstream] of this.byName) {
      if (wanted.some((settings) => isDeepStrictEqual(settings, upstream.settings))) continue;
      this.byName.delete(name);
      upstream.stop('the configuration has changed');
    }
    for (const settings of wanted) {
      if (this.byName.has(settings.name)) continue;
      const upstream = new Upstream(this.manager, this.transport, settings, this.onChange);
      this.byName.set(settings.name, upstream);
    }
  }

  status(): UpstreamStatus[] {
    return [...this.byName.values()].map((upstream) => upstream.status());
  }

  /** The `from` routes that run here. Those that a Holdfast hub runs are counted there. */
  downlinkRoutes(): Route[] {
    return [...this.byName.values()]
      .filter(({ settings }) => settings.endpoints.some(({ protocol }) => protocol !== 'native'))
      .flatMap(({ downlink }) => downlink.routes);
  }

  close(): void {
    for (const upstream of this.byName.values()) upstream.stop('the broker is stopping');
    this.byName.clear();
  }
}
