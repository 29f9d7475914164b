import type { Timer } from '../../host/clock.ts';
import { describeError } from '../../host/errors.ts';
import { readSecretFile } from '../../host/text-file.ts';
import type { Credentials } from '../../security/authenticator.ts';
import type { Endpoint } from '../endpoint.ts';
import type { Connection, ConnectionEvents, Dialled, Ending, Link } from '../link.ts';
import type { PolicySource, RefusalPolicy } from '../send/refusal-policy.ts';
import { Sender } from '../send/sender.ts';
import type { UpstreamSettings } from '../settings.ts';
import type { EndpointState } from './endpoint-state.ts';
import type { Transport } from './transport.ts';

/** A connection that lasts this long counts as a success even if it carried nothing. */
const STABLE_MS = 10_000;
/** Other brokers can lose an acknowledgement and carry on, so they get less time than a hub. */
const FOREIGN_ACK_TIMEOUT_MS = 30_000;
/** More than this at once is part of a message, which may be long in coming. */
const HEARTBEAT_BYTES = 64;

/** The upstream that makes an attempt. */
export interface AttemptOwner extends Omit<Dialled, 'socket' | 'endpoint' | 'credentials'> {
  readonly transport: Transport;
  lowestPriority(): number;
  onOpen(attempt: ConnectionAttempt): void;
  onTraffic(direction: 'sent' | 'received', bytes: number): void;
  onClosed(attempt: ConnectionAttempt, why: string): void;
}

/** One attempt at one address of an upstream, from dialling to hanging up. */
export class ConnectionAttempt implements ConnectionEvents {
  /** On the monotonic clock. Absent until the peer has let us in. */
  openedAt: number | undefined;
  peerName: string | undefined;
  /** When a message last went either way, on the monotonic clock. */
  activeAt = 0;
  /** When a message last went up. */
  confirmedAt = 0;
  ending: Ending | undefined;

  private readonly dialling = new AbortController();
  private readonly timeout: Timer;
  private connection: Connection | undefined;
  private policies: PolicySource | undefined;
  private sender: Sender | undefined;
  /** Why a hub is taking nothing, if it is not. */
  private pushedBack: RefusalPolicy['trouble'];
  private madeProgress = false;
  private stalled = false;
  private closed = false;

  constructor(
    private readonly owner: AttemptOwner,
    readonly address: EndpointState,
  ) {
    const { connectTimeoutMs } = owner.settings;
    this.timeout = owner.manager.clock.after(connectTimeoutMs, () => {
      const what = this.openedAt === undefined ? 'there was no answer' : 'the peer was not ready';
      this.giveUp(`${what} in ${connectTimeoutMs / 1000} s`);
    });
    this.connect().catch((error: unknown) => this.hangUp(describeError(error)));
  }

  get endpoint(): Endpoint {
    return this.address.endpoint;
  }

  get hasUnconfirmed(): boolean {
    return this.sender?.hasUnconfirmed ?? false;
  }

  /** Why messages are waiting though the peer is connected. */
  get trouble(): RefusalPolicy['trouble'] {
    return this.pushedBack ?? this.sender?.policy?.trouble;
  }

  /** Whether this address deserves the next attempt too. */
  get worked(): boolean {
    const lastedMs = this.owner.manager.host.clock.monotonic() - (this.openedAt ?? Infinity);
    return !this.stalled && (this.madeProgress || lastedMs >= STABLE_MS);
  }

  wake(): void {
    this.sender?.wake();
  }

  hangUp(why: string): void {
    this.dialling.abort();
    this.connection?.close(why);
    this.onClosed(why);
  }

  onOpen(peerName: string | undefined): void {
    this.peerName = peerName;
    this.openedAt = this.activeAt = this.confirmedAt = this.owner.manager.host.clock.monotonic();
    this.owner.onOpen(this);
  }

  onReady(link: Link): void {
    const { manager, queue, settings } = this.owner;
    this.timeout.cancel();
    this.sender?.stop();
    this.pushedBack = undefined;
    const usualTimeoutMs = this.endpoint.protocol === 'native' ? undefined : FOREIGN_ACK_TIMEOUT_MS;
    this.sender = new Sender(manager, queue, link, {
      pacing: settings,
      ackTimeoutMs: settings.ackTimeoutMs ?? usualTimeoutMs,
      policies: this.policies,
      lowestPriority: () => this.owner.lowestPriority(),
      onProgress: () => {
        this.noteActivity();
        this.confirmedAt = this.activeAt;
      },
      onStalled: (why) => this.giveUp(why),
    });
  }

  onPushedBack(why: string): void {
    this.timeout.cancel();
    this.sender?.stop();
    this.pushedBack = { why, isPaused: true };
  }

  onProgress(): void {
    this.noteActivity();
    this.sender?.heardMessage();
  }

  onTraffic(direction: 'sent' | 'received', bytes: number): void {
    if (direction === 'received') {
      this.sender?.heard(bytes);
      if (bytes > HEARTBEAT_BYTES) this.activeAt = this.owner.manager.host.clock.monotonic();
    }
    this.owner.onTraffic(direction, bytes);
  }

  onClosed(why: string, ending?: Ending): void {
    if (this.closed) return;
    this.closed = true;
    this.ending = ending;
    if (this.sender === undefined) this.policies?.unreachable();
    this.timeout.cancel();
    // A path can let a login through and swallow anything larger, and so outlast STABLE_MS.
    this.stalled ||= this.hasUnconfirmed && !this.madeProgress;
    this.sender?.stop();
    this.owner.onClosed(this, this.sender?.policy?.closed(why, ending) ?? why);
  }

  private noteActivity(): void {
    this.madeProgress = true;
    this.activeAt = this.owner.manager.host.clock.monotonic();
  }

  private giveUp(why: string): void {
    this.stalled = true;
    this.hangUp(why);
  }

  private async connect(): Promise<void> {
    const { manager, transport, settings, queue, downlink, hubs } = this.owner;
    const { endpoint } = this;
    const { dial, policies } = await this.address.protocol();
    this.policies = policies;
    const credentials = credentialsFor(endpoint, settings);
    const socket = await transport.connect(endpoint, settings.tls, this.dialling.signal);
    try {
      this.dialling.signal.throwIfAborted();
      const dialled = { socket, endpoint, credentials, settings, queue, downlink, hubs, manager };
      this.connection = dial(dialled, this);
    } catch (error) {
      socket.destroy();
      throw error;
    }
  }
}

/** Those in the URL win. A password file is read each time. */
export function credentialsFor(endpoint: Endpoint, settings: UpstreamSettings): Credentials {
  const { user, password: secret } = settings;
  let password = endpoint.password;
  if (secret !== undefined) {
    password ??= 'text' in secret ? secret.text : readSecretFile(secret.file);
  }
  return {
    user: endpoint.user ?? user,
    password: password === undefined ? undefined : Buffer.from(password),
  };
}
