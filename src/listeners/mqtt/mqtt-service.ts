import type { Duplex } from 'node:stream';
import { throttled } from '../../host/log.ts';
import type { ClientManager } from '../../manager/index.ts';
import type { Authenticator, Peer } from '../../security/authenticator.ts';
import { MqttError } from '../../wire/mqtt/mqtt-error.ts';
import { ReasonCode } from '../../wire/mqtt/reason-codes.ts';
import type { Service } from '../service.ts';
import { Admission } from './connection/admission.ts';
import { Connection } from './connection/connection.ts';
import type { Context, Traffic } from './context.ts';
import { openRecords } from './sessions/records.ts';
import { recoverSessions } from './sessions/recovery.ts';
import type { Sessions } from './sessions/sessions.ts';
import { WillBudget } from './sessions/will-budget.ts';
import type { MqttSettings } from './settings.ts';

const STALLED_AFTER_MS = 10_000;
const MAX_STALLED_LISTED = 20;

/** A connected client that has messages waiting, and neither reads nor acknowledges them. */
interface StalledClient {
  readonly clientId: string;
  readonly queued: number;
  readonly silentForMs: number;
}

interface MqttStatus extends Readonly<Traffic> {
  readonly connected: number;
  readonly sessions: number;
  /** Those with the most queued. */
  readonly stalled: StalledClient[];
}

/** The MQTT 3.1, 3.1.1 and 5.0 server. docs/mqtt.md describes its behaviour. */
export class MqttService implements Service {
  private readonly connections = new Set<Connection>();
  private accepted = 0;
  private closed: Promise<void> | undefined;
  private onLastClosed: (() => void) | undefined;

  private constructor(
    private readonly context: Context,
    private readonly sessions: Sessions,
    private readonly admission: Admission,
  ) {}

  /** Takes up the stored sessions, and publishes the wills that are due. */
  static async open(
    manager: ClientManager,
    authenticator: Authenticator,
    settings: MqttSettings,
  ): Promise<MqttService> {
    const { clock, log } = manager.host;
    const context: Context = {
      manager,
      clock,
      log: throttled(log, clock),
      records: openRecords(manager),
      traffic: { messagesReceived: 0, messagesSent: 0, bytesReceived: 0, bytesSent: 0 },
      wills: new WillBudget(),
      settings,
    };
    const sessions = await recoverSessions(context);
    return new MqttService(context, sessions, new Admission(context, authenticator, sessions));
  }

  /** Connected clients keep the terms that they were given. */
  configure(settings: MqttSettings): void {
    this.context.settings = settings;
    for (const session of this.sessions) session.review();
  }

  accept(socket: Duplex, peer: Peer): void {
    if (this.closed !== undefined || socket.destroyed) {
      socket.on('error', () => undefined).destroy();
      return;
    }
    this.accepted += 1;
    const connection = new Connection(this.accepted, socket, peer, this.context, this.admission);
    this.connections.add(connection);
    socket.on('close', () => {
      this.connections.delete(connection);
      if (this.connections.size === 0) this.onLastClosed?.();
    });
  }

  /** See {@link Sessions.end}. */
  endSession(clientId: string): number | undefined {
    return this.sessions.end(clientId);
  }

  status(): MqttStatus {
    const now = this.context.clock.monotonic();
    const stalled: StalledClient[] = [];
    let connected = 0;
    for (const { client } of this.connections) {
      if (client === undefined) continue;
      connected += 1;
      const { clientId, subscriber } = client.conversation.session;
      const silentForMs = Math.round(now - (client.delivery.waitingSince ?? now));
      if (silentForMs < STALLED_AFTER_MS) continue;
      stalled.push({ clientId, queued: subscriber.queue.depth, silentForMs });
    }
    stalled.sort((a, b) => b.queued - a.queued).splice(MAX_STALLED_LISTED);
    return { connected, sessions: this.sessions.size, stalled, ...this.context.traffic };
  }

  /** Wills are not published now. They stay on disk, and the next start publishes them. */
  close(): Promise<void> {
    return (this.closed ??= this.closeConnections());
  }

  private async closeConnections(): Promise<void> {
    const cause = new MqttError(ReasonCode.SERVER_SHUTTING_DOWN, 'the broker is stopping');
    this.admission.close();
    for (const session of this.sessions) session.stop();
    for (const session of this.sessions) session.owner?.close(cause);
    for (const connection of this.connections) connection.close(cause);

    // If the store has failed, the replies that were waiting for it are never sent.
    await this.context.manager.synced().catch(() => undefined);
    for (const connection of this.connections) connection.hangUp();
    if (this.connections.size === 0) return;
    await new Promise<void>((resolve) => (this.onLastClosed = resolve));
  }
}
