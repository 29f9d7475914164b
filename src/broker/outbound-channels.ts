import * as v from 'valibot';
import { urlsProblem } from '../admin/mqsc/objects/connection-name.ts';
import type { ChannelControl, OutboundChannel } from '../admin/mqsc/target.ts';
import type { Transport } from '../channels/dial/transport.ts';
import type { UpstreamStatus } from '../channels/dial/upstream.ts';
import { parseEndpoint } from '../channels/endpoint.ts';
import {
  DEFAULT_UPSTREAM_SETTINGS as DEFAULTS,
  type UpstreamSettings,
} from '../channels/settings.ts';
import type { Upstreams } from '../channels/upstreams.ts';
import { describeError } from '../host/errors.ts';
import {
  type DefinitionOf,
  dials,
  type Manager,
  type Table,
  upstreamQueueName,
} from '../manager/index.ts';

const PROBE_TIMEOUT_MS = 5000;

interface Candidate extends Pick<OutboundChannel, 'stopped' | 'problem'> {
  readonly settings: UpstreamSettings;
}

/** Runs the configuration's upstreams and the defined channels that dial, unless they are stopped. */
export class OutboundChannels implements ChannelControl {
  private fromFile: readonly UpstreamSettings[] = [];
  private closed = false;
  /** The file's upstreams have no definition in which to keep this. */
  private readonly stoppedUpstreams: Table<boolean>;

  constructor(
    private readonly manager: Manager,
    private readonly upstreams: Upstreams,
    private readonly transport: Transport,
    /** Called when a channel may have been started or stopped. */
    private readonly onChange: () => void = () => undefined,
  ) {
    this.stoppedUpstreams = manager.table('stopped-upstream', v.boolean());
    manager.channels.onChange(() => this.apply());
  }

  configure(fromFile: readonly UpstreamSettings[]): void {
    this.fromFile = fromFile;
    this.manager.channels.routing.firstUpstream = fromFile[0]?.name;
    this.apply();
    for (const { name, state, lastError: cause } of this.status()) {
      if (state !== 'stopped') continue;
      this.manager.host.log.warn({ channel: name, cause }, 'a channel is not running');
    }
  }

  /** Of every channel, running or not. */
  status(): UpstreamStatus[] {
    const links = new Map(this.upstreams.status().map((link) => [link.name, link]));
    return this.candidates().map((candidate) => {
      return links.get(candidate.settings.name) ?? this.stoppedStatus(candidate);
    });
  }

  list(): OutboundChannel[] {
    const links = new Map(this.upstreams.status().map((link) => [link.name, link]));
    return this.candidates().map(({ settings: { name, queue }, stopped, problem }) => {
      return {
        name,
        queue: queue ?? upstreamQueueName(name),
        stopped,
        problem,
        link: links.get(name),
      };
    });
  }

  isFromFile(name: string): boolean {
    return this.fromFile.some((upstream) => upstream.name === name);
  }

  setStopped(name: string, stopped: boolean): void {
    if (this.isFromFile(name)) {
      if (stopped) this.stoppedUpstreams.put(name, true);
      else this.stoppedUpstreams.delete(name);
      this.apply();
      return;
    }
    this.manager.channels.setStopped(name, stopped);
  }

  async probe(name: string): Promise<string> {
    const found = this.candidates().find(({ settings }) => settings.name === name);
    const { endpoints = [], tls = {} } = found?.settings ?? {};
    if (endpoints.length === 0) throw new Error(found?.problem ?? 'it has no address');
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
    throw new Error(causes.join('; '));
  }

  close(): void {
    this.closed = true;
    this.upstreams.close();
  }

  private apply(): void {
    if (this.closed) return;
    const running = this.candidates().filter(({ stopped, problem }) => !stopped && !problem);
    this.upstreams.configure(running.map(({ settings }) => settings));
    this.onChange();
  }

  private stoppedStatus({ settings, stopped, problem }: Candidate): UpstreamStatus {
    const { name, endpoints, queue = upstreamQueueName(name) } = settings;
    return {
      name,
      state: 'stopped',
      url: endpoints[0]?.url,
      peer: undefined,
      lastError: stopped ? 'it was stopped, and waits for START CHANNEL' : problem,
      queued: this.manager.directory.queue(queue)?.depth ?? 0,
      bytesSent: 0,
      bytesReceived: 0,
      budget: undefined,
    };
  }

  private candidates(): Candidate[] {
    const registry = this.manager.admin.definitions;
    const fromFile = this.fromFile.map((settings) => {
      const stopped = this.stoppedUpstreams.get(settings.name) ?? false;
      return { settings, stopped, problem: undefined };
    });
    const defined = registry
      .list('channel')
      .filter((channel) => dials(channel) && !this.isFromFile(channel.name))
      .map((channel) => this.candidateOf(channel));
    return [...fromFile, ...defined];
  }

  /** The store may hold what a command would refuse, and that must not stop the broker. */
  private candidateOf(channel: DefinitionOf<'channel'>): Candidate {
    const { stopped, url, transmission_queue: queue } = channel;
    const badUrl = urlsProblem(url);
    if (badUrl !== undefined) {
      return { settings: settingsOf({ ...channel, url: [] }), stopped, problem: badUrl };
    }
    const registry = this.manager.admin.definitions;
    const isReady =
      queue === undefined || this.manager.directory.queue(queue)?.usage === 'transmission';
    const problem = isReady ? undefined : `there is no local queue ${queue} with USAGE(XMITQ)`;
    return { settings: settingsOf(channel), stopped, problem };
  }
}

function settingsOf(channel: DefinitionOf<'channel'>): UpstreamSettings {
  const { heartbeat_seconds: heartbeat, max_retry_seconds: retry, password_file: file } = channel;
  return {
    ...DEFAULTS,
    name: channel.name,
    queue: channel.transmission_queue,
    endpoints: channel.url.map(parseEndpoint),
    password: file === undefined ? undefined : { file },
    tls: { caFile: channel.ca_file, certFile: channel.cert_file, keyFile: channel.key_file },
    compression: channel.compression,
    heartbeatMs: heartbeat === undefined ? DEFAULTS.heartbeatMs : heartbeat * 1000,
    maxRetryDelayMs: retry === undefined ? DEFAULTS.maxRetryDelayMs : retry * 1000,
    lingerMs: channel.linger_ms ?? DEFAULTS.lingerMs,
  };
}
