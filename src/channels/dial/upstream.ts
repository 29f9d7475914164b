import { repeat, type Timer } from '../../host/clock.ts';
import { type Log, throttled } from '../../host/log.ts';
import type { ChannelManager, InboundRoutes, Queue } from '../../manager/index.ts';
import type { Hubs } from '../native/hubs.ts';
import { queueNameOf, type UpstreamSettings } from '../settings.ts';
import { Budget } from './budget.ts';
import { ConnectionAttempt, type AttemptOwner } from './connection-attempt.ts';
import { Demand } from './demand.ts';
import { EndpointState } from './endpoint-state.ts';
import { Failback } from './failback.ts';
import { meteredTransport } from './metered-transport.ts';
import { RedialDelay } from './redial-delay.ts';
import type { Transport } from './transport.ts';

const REVIEW_MS = 500;

/** A carrier bills for TCP/IP headers, which a socket does not show us. */
const PACKET_BYTES = 1400;
const PACKET_OVERHEAD_BYTES = 52;

export type UpstreamState =
  | 'connecting'
  | 'running'
  /** Connected, but the peer has no room. */
  | 'paused'
  | 'retrying'
  /** The upstream connects only when needed, and nothing needs it now. */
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
export class Upstream implements AttemptOwner {
  readonly queue: Queue;
  readonly downlink: InboundRoutes;
  readonly transport: Transport;

  private readonly log: Log;
  private readonly redialDelay: RedialDelay;
  private readonly budget: Budget | undefined;
  private readonly demand: Demand;
  private readonly failback: Failback;
  private readonly addresses: readonly EndpointState[];
  private readonly reviews: Timer;
  private readonly traffic = { sent: 0, received: 0 };
  private attempt: ConnectionAttempt | undefined;
  private retry: Timer | undefined;
  private lastError: string | undefined;
  private hangingUp = false;

  constructor(
    readonly manager: ChannelManager,
    transport: Transport,
    readonly hubs: Hubs,
    readonly settings: UpstreamSettings,
    private readonly onChange: () => void,
  ) {
    const { log, random } = manager.host;
    const { clock } = manager;
    this.redialDelay = new RedialDelay(random, settings.maxRetryDelayMs);
    this.log = throttled(log, clock);
    this.queue = manager.channels.ensureQueue(queueNameOf(settings));
    this.downlink = manager.channels.inboundRoutes(this.queue, settings.downlink);
    this.budget = settings.budget && new Budget(manager, settings.name, settings.budget);
    this.transport = this.budget ? meteredTransport(transport, this.budget) : transport;
    this.demand = new Demand(manager, this.queue, settings.dial, this.budget);
    this.failback = new Failback(clock, this.transport, settings);
    this.addresses = settings.endpoints.map((endpoint) => new EndpointState(endpoint));
    this.reviews = repeat(clock, REVIEW_MS, () => this.review());
    this.dialIfWanted();
  }

  status(): UpstreamStatus {
    const { attempt, budget } = this;
    return {
      name: this.settings.name,
      state: this.state(),
      url: (attempt?.endpoint ?? this.settings.endpoints[0])?.url,
      peer: attempt?.peerName,
      lastError: attempt?.trouble?.why ?? this.lastError,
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
    this.reviews.cancel();
    this.retry?.cancel();
    this.hangUp(why);
    this.budget?.save();
    this.manager.channels.routing.setPeer(this.queue.name, undefined);
  }

  /** Nothing new is sent to an address that we are about to leave. */
  lowestPriority(): number {
    return this.failback.isDue ? Infinity : this.demand.lowestPriority;
  }

  onOpen({ endpoint, peerName }: ConnectionAttempt): void {
    const { name } = this.settings;
    const fields = { url: endpoint.url, peer: peerName };
    const queued = this.queue.depth;
    this.log.info({ upstream: name, ...fields, queued }, 'the upstream is connected');
    this.lastError = undefined;
    const { routing, events } = this.manager.channels;
    // Messages for the hub keep to the upstream's queue, whichever channel connects first.
    const upstream = this.hubs.upstreamBeside(this.settings, endpoint) ?? this.settings;
    routing.setPeer(queueNameOf(upstream), peerName);
    events.channel('CHANNEL_STARTED', name, fields);
    this.redialDelay.opened();
    this.demand.connected();
    this.failback.watch(endpoint);
    this.onChange();
  }

  onTraffic(direction: 'sent' | 'received', bytes: number): void {
    this.traffic[direction] += bytes;
    this.budget?.spend(bytes + Math.ceil(bytes / PACKET_BYTES) * PACKET_OVERHEAD_BYTES);
  }

  onClosed(attempt: ConnectionAttempt, why: string): void {
    this.attempt = undefined;
    this.failback.cancel();
    const fields = { upstream: this.settings.name, url: attempt.endpoint.url, cause: why };
    if (attempt.openedAt !== undefined && !this.manager.stopped) {
      this.manager.channels.events.channel('CHANNEL_STOPPED', this.settings.name, { cause: why });
    }
    if (this.hangingUp) {
      if (attempt.openedAt !== undefined) this.log.info(fields, 'hung up on the upstream');
    } else if (attempt.ending === 'redial') {
      this.log.info(fields, 'dialling the upstream again');
      this.attempt = new ConnectionAttempt(this, attempt.address);
    } else {
      // An outage of a week is one line, not one for each attempt.
      if (attempt.openedAt !== undefined) this.log.warn(fields, 'the upstream was lost');
      else if (!this.redialDelay.isFailing) this.log.warn(fields, 'the upstream cannot be reached');
      this.lastError = why;
      this.recover(attempt);
    }
    this.onChange();
  }

  /** Tries the next address, and after the last one, waits. */
  private recover({ address, worked }: ConnectionAttempt): void {
    const next = this.addresses[this.addresses.indexOf(address) + 1];
    if (!worked && next !== undefined) {
      this.attempt = new ConnectionAttempt(this, next);
      return;
    }
    this.retry = this.manager.clock.after(this.redialDelay.endRound({ worked }), () => {
      this.retry = undefined;
      this.dialIfWanted();
    });
  }

  private review(): void {
    const { attempt } = this;
    this.budget?.checkPeriod();
    if (attempt?.openedAt !== undefined && !attempt.hasUnconfirmed) {
      // What comes down is paid for too, so it must not keep up a link whose budget is spent.
      const activeAt = this.budget?.isSpent ? attempt.confirmedAt : attempt.activeAt;
      const quietMs = this.manager.host.clock.monotonic() - activeAt;
      if (this.failback.isDue) this.hangUp('a preferred address is back');
      else if (this.demand.shouldHangUp(quietMs)) this.hangUp('there is nothing to send');
      else if (this.budget !== undefined) attempt.wake();
    }
    this.dialIfWanted();
  }

  private dialIfWanted(): void {
    const [first] = this.addresses;
    if (this.attempt !== undefined || this.retry !== undefined || first === undefined) return;
    if (this.demand.shouldDial()) this.attempt = new ConnectionAttempt(this, first);
  }

  private hangUp(why: string): void {
    this.hangingUp = true;
    this.attempt?.hangUp(why);
    this.hangingUp = false;
  }

  private state(): UpstreamState {
    const { attempt } = this;
    if (attempt?.openedAt !== undefined) return attempt.trouble?.isPaused ? 'paused' : 'running';
    if (attempt !== undefined) return this.lastError === undefined ? 'connecting' : 'retrying';
    if (this.retry !== undefined) return 'retrying';
    return this.budget?.isSpent ? 'budget-spent' : 'idle';
  }
}
