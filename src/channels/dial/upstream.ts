import { repeat, type Timer } from '../../host/clock.ts';
import { type Log, throttled } from '../../host/log.ts';
import {
  type ChannelManager,
  type InboundRoutes,
  type Queue,
  upstreamQueueName,
} from '../../manager/index.ts';
import type { UpstreamSettings } from '../settings.ts';
import { Budget } from './budget.ts';
import { ConnectionAttempt, type Caller } from './connection-attempt.ts';
import { Demand } from './demand.ts';
import { EndpointState } from './endpoint-state.ts';
import { Failback } from './failback.ts';
import { meteredTransport } from './metered-transport.ts';
import { Backoff } from './redial-delay.ts';
import type { Transport } from './transport.ts';

const TICK_MS = 500;

/** A carrier bills for TCP/IP headers, which a socket does not show us. */
const PACKET_BYTES = 1400;
const PACKET_OVERHEAD_BYTES = 52;

export type UpstreamState =
  | 'connecting'
  | 'running'
  /** Connected, but the peer has no room. */
  | 'paused'
  | 'retrying'
  /** Dialled on demand, and there is none. */
  | 'idle'
  | 'budget-spent'
  /** By command, or for want of its transmission queue. `lastError` says which. */
  | 'stopped';

export interface UpstreamStatus {
  readonly name: string;
  readonly state: UpstreamState;
  readonly url: string | undefined;
  readonly peer: string | undefined;
  readonly lastError: string | undefined;
  readonly queued: number;
  /** Since the broker started. */
  readonly bytesSent: number;
  readonly bytesReceived: number;
  readonly budget: { usedBytes: number; bytes: number; per: string } | undefined;
}

/** Keeps a link to one upstream for as long as it is wanted, retrying for ever. */
export class Upstream implements Caller {
  readonly queue: Queue;
  readonly downlink: InboundRoutes;
  readonly transport: Transport;

  private readonly log: Log;
  private readonly backoff: Backoff;
  private readonly budget: Budget | undefined;
  private readonly demand: Demand;
  private readonly failback: Failback;
  private readonly lines: readonly EndpointState[];
  private readonly ticker: Timer;
  private readonly traffic = { sent: 0, received: 0 };
  private call: ConnectionAttempt | undefined;
  private retry: Timer | undefined;
  private lastError: string | undefined;
  private hangingUp = false;

  constructor(
    readonly manager: ChannelManager,
    transport: Transport,
    readonly settings: UpstreamSettings,
    private readonly onChange: () => void,
  ) {
    const { log, random } = manager.host;
    const { clock } = manager;
    this.backoff = new Backoff(random, settings.maxRetryDelayMs);
    this.log = throttled(log, clock);
    this.queue = manager.channels.ensureQueue(settings.queue ?? upstreamQueueName(settings.name));
    this.downlink = manager.channels.inboundRoutes(this.queue, settings.downlink);
    this.budget = settings.budget && new Budget(manager, settings.name, settings.budget);
    this.transport = this.budget ? meteredTransport(transport, this.budget) : transport;
    this.demand = new Demand(manager, this.queue, settings.dial, this.budget);
    this.failback = new Failback(clock, this.transport, settings);
    this.lines = settings.endpoints.map((endpoint) => new EndpointState(endpoint));
    this.ticker = repeat(clock, TICK_MS, () => this.tick());
    this.dialIfWanted();
  }

  status(): UpstreamStatus {
    const { call, budget } = this;
    return {
      name: this.settings.name,
      state: this.state(),
      url: (call?.endpoint ?? this.settings.endpoints[0])?.url,
      peer: call?.peerName,
      lastError: call?.pushedBack ?? this.lastError,
      queued: this.queue.depth,
      bytesSent: this.traffic.sent,
      bytesReceived: this.traffic.received,
      budget: budget && {
        usedBytes: budget.usedBytes,
        bytes: budget.settings.bytes,
        per: budget.settings.per,
      },
    };
  }

  stop(why: string): void {
    this.ticker.cancel();
    this.retry?.cancel();
    this.hangUp(why);
    this.budget?.save();
    this.manager.channels.routing.setPeer(this.queue, undefined);
  }

  /** Nothing new is sent to an address that we are about to leave. */
  lowestPriority(): number {
    return this.failback.isDue ? Infinity : this.demand.lowestPriority;
  }

  onOpen({ endpoint, peerName }: ConnectionAttempt): void {
    const fields = { upstream: this.settings.name, url: endpoint.url, peer: peerName };
    this.log.info({ ...fields, queued: this.queue.depth }, 'the upstream is connected');
    this.lastError = undefined;
    const { routing, events } = this.manager.channels;
    routing.setPeer(this.queue, peerName);
    events.channel('CHANNEL_STARTED', this.settings.name, {
      url: endpoint.url,
      peer: peerName,
    });
    this.backoff.opened();
    this.demand.connected();
    this.failback.watch(endpoint);
    this.onChange();
  }

  onTraffic(direction: 'sent' | 'received', bytes: number): void {
    this.traffic[direction] += bytes;
    this.budget?.spend(bytes + Math.ceil(bytes / PACKET_BYTES) * PACKET_OVERHEAD_BYTES);
  }

  onClosed(call: ConnectionAttempt, why: string): void {
    this.call = undefined;
    this.failback.cancel();
    const fields = { upstream: this.settings.name, url: call.endpoint.url, cause: why };
    if (call.openedAt !== undefined && !this.manager.stopped) {
      this.manager.channels.events.channel('CHANNEL_STOPPED', this.settings.name, { cause: why });
    }
    if (this.hangingUp) {
      if (call.openedAt !== undefined) this.log.info(fields, 'hung up on the upstream');
    } else if (call.ending === 'redial') {
      this.log.info(fields, 'dialling the upstream again');
      this.call = new ConnectionAttempt(this, call.line);
    } else {
      // An outage of a week is one line, not one for each attempt.
      if (call.openedAt !== undefined) this.log.warn(fields, 'the upstream was lost');
      else if (this.backoff.failures === 0) this.log.warn(fields, 'the upstream cannot be reached');
      this.lastError = why;
      this.recover(call);
    }
    this.onChange();
  }

  /** Tries the next address, and after the last one, waits. */
  private recover({ line, worked }: ConnectionAttempt): void {
    const next = this.lines[this.lines.indexOf(line) + 1];
    if (!worked && next !== undefined) {
      this.call = new ConnectionAttempt(this, next);
      return;
    }
    this.retry = this.manager.clock.after(this.backoff.endRound({ worked }), () => {
      this.retry = undefined;
      this.dialIfWanted();
    });
  }

  private tick(): void {
    const { call } = this;
    this.budget?.checkPeriod();
    if (call?.openedAt !== undefined && !call.hasUnconfirmed) {
      // What comes down is paid for too, so it must not keep up a link whose budget is spent.
      const activeAt = this.budget?.isSpent ? call.confirmedAt : call.activeAt;
      const quietMs = this.manager.host.clock.monotonic() - activeAt;
      if (this.failback.isDue) this.hangUp('a preferred address is back');
      else if (this.demand.shouldHangUp(quietMs)) this.hangUp('there is nothing to send');
      else if (this.budget !== undefined) call.wake();
    }
    this.dialIfWanted();
  }

  private dialIfWanted(): void {
    const [first] = this.lines;
    if (this.call !== undefined || this.retry !== undefined || first === undefined) return;
    if (this.demand.shouldDial()) this.call = new ConnectionAttempt(this, first);
  }

  private hangUp(why: string): void {
    this.hangingUp = true;
    this.call?.hangUp(why);
    this.hangingUp = false;
  }

  private state(): UpstreamState {
    const { call } = this;
    if (call?.openedAt !== undefined) return call.pushedBack === undefined ? 'running' : 'paused';
    if (call !== undefined) return this.lastError === undefined ? 'connecting' : 'retrying';
    if (this.retry !== undefined) return 'retrying';
    return this.budget?.isSpent ? 'budget-spent' : 'idle';
  }
}
