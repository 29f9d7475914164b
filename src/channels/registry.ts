import { isDeepStrictEqual } from 'node:util';
import * as v from 'valibot';
import { describeError } from '../host/errors.ts';
import {
  type ChannelManager,
  type DefinitionOf,
  dials,
  type Route,
  type Table,
} from '../manager/index.ts';
import { readChannelObject } from './channel-object.ts';
import type { Transport } from './dial/transport.ts';
import { Upstream, type UpstreamStatus } from './dial/upstream.ts';
import { Hubs } from './native/hubs.ts';
import { queueNameOf, type UpstreamSettings } from './settings.ts';

const PROBE_TIMEOUT_MS = 5000;

/** A sender, a requester, or an upstream from the configuration file. */
export interface Channel {
  readonly settings: UpstreamSettings;
  /** Absent for an upstream from the file. */
  readonly definition: DefinitionOf<'channel'> | undefined;
  readonly stopped: boolean;
  /** What keeps it from running, besides being stopped. */
  readonly problem: string | undefined;
  /** Present while it runs. */
  upstream?: Upstream;
}

/** Every channel that dials, wherever it was defined. It runs those that can and should run. */
export class ChannelRegistry {
  private channels = new Map<string, Channel>();
  private closed = false;
  private readonly hubs: Hubs;
  /** The file's upstreams have no definition in which to keep this. */
  private readonly stoppedUpstreams: Table<boolean>;

  private constructor(
    private readonly manager: ChannelManager,
    private readonly transport: Transport,
    /** Called when a channel starts or stops, and when a link comes up or goes down. */
    private readonly onChange: () => void,
  ) {
    this.hubs = new Hubs(manager);
    this.stoppedUpstreams = manager.table('stopped-upstream', v.boolean());
  }

  /** Nothing runs until {@link configure} is called. */
  static async open(
    manager: ChannelManager,
    transport: Transport,
    onChange: () => void,
  ): Promise<ChannelRegistry> {
    const registry = new ChannelRegistry(manager, transport, onChange);
    await registry.hubs.load();
    manager.channels.onChange(() => registry.reconcile());
    return registry;
  }

  configure(fromFile: readonly UpstreamSettings[]): void {
    this.hubs.upstreams = fromFile;
    this.manager.channels.routing.firstUpstream = fromFile[0]?.name;
    this.reconcile();
    for (const { name, state, lastError: cause } of this.status()) {
      if (state !== 'stopped') continue;
      this.manager.host.log.warn({ channel: name, cause }, 'a channel is not running');
    }
  }

  list(): Channel[] {
    return [...this.channels.values()];
  }

  find(name: string): Channel | undefined {
    return this.channels.get(name);
  }

  status(): UpstreamStatus[] {
    return this.list().map((channel) => channel.upstream?.status() ?? this.idleStatus(channel));
  }

  /** The `from` routes that run here. Those that a Holdfast hub runs are counted there. */
  downlinkRoutes(): Route[] {
    return this.list()
      .filter(({ settings }) => settings.endpoints.some(({ protocol }) => protocol !== 'native'))
      .flatMap(({ upstream }) => upstream?.downlink.routes ?? []);
  }

  /** It is stored with the next commit. */
  setStopped({ settings: { name }, definition }: Channel, stopped: boolean): void {
    if (definition !== undefined) this.manager.channels.setStopped(name, stopped);
    else if (stopped) this.stoppedUpstreams.put(name, true);
    else this.stoppedUpstreams.delete(name);
    this.reconcile();
  }

  /** Resolves to the URL of the first of the channel's addresses that takes a connection. */
  async probe({ settings: { endpoints, tls }, problem }: Channel): Promise<string> {
    const causes: string[] = [];
    for (const endpoint of endpoints) {
      try {
        const signal = AbortSignal.timeout(PROBE_TIMEOUT_MS);
        (await this.transport.connect(endpoint, tls, signal)).destroy();
        return endpoint.url;
      } catch (error) {
        causes.push(`${endpoint.url}: ${describeError(error)}`);
      }
    }
    throw new Error(causes.join('; ') || problem);
  }

  close(): void {
    this.closed = true;
    for (const { upstream } of this.channels.values()) upstream?.stop('the broker is stopping');
    this.channels.clear();
  }

  /** A channel that has not changed is left alone. One that is removed keeps its backlog. */
  private reconcile(): void {
    if (this.closed) return;
    const { manager, transport, hubs, onChange, channels: before } = this;
    const after = this.wanted().map((channel) => {
      const earlier = before.get(channel.settings.name);
      const isKept = shouldRun(channel) && isDeepStrictEqual(earlier?.settings, channel.settings);
      return { ...channel, upstream: isKept ? earlier?.upstream : undefined };
    });
    this.channels = new Map(after.map((channel) => [channel.settings.name, channel]));
    for (const [name, { upstream }] of before) {
      if (upstream !== this.find(name)?.upstream) upstream?.stop('the configuration has changed');
    }

    for (const channel of after.filter(shouldRun)) {
      channel.upstream ??= new Upstream(manager, transport, hubs, channel.settings, onChange);
    }
    onChange();
  }

  private wanted(): Channel[] {
    const fromFile = this.hubs.upstreams.map((settings) => {
      const stopped = this.stoppedUpstreams.get(settings.name) ?? false;
      return { settings, definition: undefined, stopped, problem: undefined };
    });
    const defined = this.manager.channels
      .definitions()
      .filter((one) => dials(one) && !this.hubs.upstreams.some(({ name }) => name === one.name))
      .map((definition) => this.channelOf(definition));
    return [...fromFile, ...defined];
  }

  /** The store may hold what a command would refuse, and that must not stop the broker. */
  private channelOf(definition: DefinitionOf<'channel'>): Channel {
    const { stopped, transmission_queue: queue } = definition;
    const { settings, fault } = readChannelObject(definition);
    const isReady =
      queue === undefined || this.manager.directory.queue(queue)?.usage === 'transmission';
    const missing = isReady ? undefined : `there is no local queue ${queue} with USAGE(XMITQ)`;
    return { settings, definition, stopped, problem: fault?.message ?? missing };
  }

  private idleStatus({ settings, stopped, problem }: Channel): UpstreamStatus {
    return {
      name: settings.name,
      state: 'stopped',
      url: settings.endpoints[0]?.url,
      peer: undefined,
      lastError: stopped ? 'it was stopped, and waits for START CHANNEL' : problem,
      queued: this.manager.directory.queue(queueNameOf(settings))?.depth ?? 0,
      bytesSent: 0,
      bytesReceived: 0,
      budget: undefined,
    };
  }
}

function shouldRun({ stopped, problem }: Channel): boolean {
  return !stopped && problem === undefined;
}
