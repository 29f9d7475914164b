import type { Duplex } from 'node:stream';
import type { Timer } from '../../../host/clock.ts';
import { describeError } from '../../../host/errors.ts';
import type { Peer } from '../../../security/authenticator.ts';
import { MqttError } from '../../../wire/mqtt/mqtt-error.ts';
import type { Connect, Packet } from '../../../wire/mqtt/packets.ts';
import { ReasonCode } from '../../../wire/mqtt/reason-codes.ts';
import { Watchdog, type Watched } from '../../network/watchdog.ts';
import type { Context } from '../context.ts';
import { farewell } from '../refusals.ts';
import type { SessionOwner, Session } from '../sessions/session.ts';
import type { Admission } from './admission.ts';
import { Client } from './client.ts';
import { Input } from './input.ts';
import { Output } from './output.ts';
import { agreeTerms, announceTerms } from './terms.ts';

/** [MQTT-3.1.2-22] */
const GRACE_MS_PER_KEEP_ALIVE_SECOND = 1500;
/** Closing a socket with input unread resets it, and the client could lose our last packets. */
const LINGER_MS = 2000;

/** `greeting` lasts from CONNECT until CONNACK has left. What follows CONNECT waits for that. */
type Phase = 'new' | 'greeting' | 'open' | 'closing';

/** One socket from accept to close: when it is read, when it is held back, and how it ends. */
export class Connection implements SessionOwner, Watched {
  client: Client | undefined;

  private readonly input: Input;
  private readonly output: Output;
  private readonly watchdog: Watchdog;
  private session: Session | undefined;
  private phase: Phase = 'new';
  private inputEnded = false;
  private attending = false;
  private attentionDue = false;
  private lastPacket: Packet | undefined;
  private linger: Timer | undefined;

  constructor(
    readonly serial: number,
    private readonly socket: Duplex,
    private readonly peer: Peer,
    private readonly context: Context,
    private readonly admission: Admission,
  ) {
    this.input = new Input(context.settings.maxPacketBytes);
    this.output = new Output(socket, context, this.attend);
    this.watchdog = new Watchdog(context.clock, this);
    this.watchdog.start(context.settings.connectTimeoutMs);

    // A client that has sent its last byte may still be waiting for acknowledgements.
    socket.allowHalfOpen = true;
    const endInput = (): void => this.endInput();
    socket.on('end', endInput).on('error', endInput).on('close', endInput);
    socket.on('drain', () => this.drained());
    socket.on('data', (chunk: Buffer) => this.receive(chunk));
  }

  get heldBack(): boolean {
    return this.input.obstacle === 'disk' || this.input.obstacle === 'suback';
  }

  timedOut(): void {
    const text = this.phase === 'new' ? 'CONNECT did not come in time' : 'the keep-alive ran out';
    this.close(new MqttError(ReasonCode.KEEP_ALIVE_TIMEOUT, text));
  }

  /** Leaves the session now, and hangs up once the replies already earned have been sent. */
  close(cause?: MqttError): void {
    if (this.phase === 'closing') return;
    this.phase = 'closing';
    this.watchdog.stop();
    if (cause !== undefined) {
      this.lastPacket = farewell(cause, this.input.reader.version, this.client !== undefined);
    }
    this.logClosing(cause);

    if (this.session === undefined) {
      this.output.version = this.input.reader.version ?? this.output.version;
      this.hangUp();
      return;
    }
    this.leave(this.session);
    this.output.flush();
    // Waiting for the sync also hurries it, so what the client acknowledged is not sent again.
    this.context.manager.afterSync(() => this.hangUp());
  }

  /** Ends the socket without waiting any longer for the disk. */
  hangUp(): void {
    if (this.linger !== undefined || this.socket.destroyed) return;
    this.linger = this.context.clock.after(LINGER_MS, () => this.socket.destroy());
    this.output.end(this.lastPacket);
    this.socket.resume();
  }

  /** The one way in for every event, so that no error escapes and nothing is re-entered. */
  private readonly attend = (): void => {
    this.attentionDue = true;
    if (this.attending) return;
    this.attending = true;
    while (this.attentionDue && this.phase !== 'closing') {
      this.attentionDue = false;
      try {
        this.handlePackets();
        if (this.phase === 'open') this.client?.deliver();
        this.output.flush();
      } catch (error) {
        this.fail(error);
      }
    }
    this.attending = false;
  };

  private receive(chunk: Buffer): void {
    if (this.phase === 'closing') return;
    this.context.traffic.bytesReceived += chunk.length;
    // The time allowed for CONNECT is for all of it, however it trickles in.
    if (this.phase === 'open') this.watchdog.heard();
    this.input.reader.push(chunk);
    this.attend();
  }

  private drained(): void {
    this.output.drained();
    this.client?.delivery.drained();
    this.attend();
  }

  /** Packets that have already arrived are still handled. */
  private endInput(): void {
    this.inputEnded = true;
    if (this.socket.destroyed) this.linger?.cancel();
    this.attend();
  }

  private handlePackets(): void {
    const { input, socket } = this;
    if (this.heldBack) this.watchdog.heard();
    while (this.phase === 'new' || this.phase === 'open') {
      const packet = input.next(this.client);
      if (packet === undefined) break;
      if (packet.type === 'connect') this.greet(packet).catch((error: unknown) => this.fail(error));
      else this.client?.handle(packet);
      if (packet.type === 'disconnect') this.close();
    }

    if (this.phase === 'closing') return;
    if (this.phase === 'greeting' || input.obstacle !== undefined) socket.pause();
    else if (this.inputEnded) this.close();
    else socket.resume();
  }

  private async greet(connect: Connect): Promise<void> {
    const { context, output, attend } = this;
    this.phase = 'greeting';
    this.watchdog.stop();
    output.version = connect.version;
    output.maxPacketBytes = connect.properties.maximumPacketSize ?? Infinity;

    const identity = await this.admission.identify(connect, this.peer);
    if (this.closing()) return;
    const terms = agreeTerms(connect, context.settings);
    const { session, present } = this.admission.enter(this, connect, identity, terms.expirySeconds);
    this.session = session;
    await session.retainedScan;
    if (this.closing()) return;

    const properties = announceTerms(connect, terms, this.input.maxPacketBytes);
    if (connect.clientId === '') properties.assignedClientIdentifier = identity.clientId;
    const reasonCode = ReasonCode.SUCCESS;
    output.reply({ type: 'connack', sessionPresent: present, reasonCode, properties });
    const fail = this.fail.bind(this);
    this.client = new Client({ context, session, terms, output, attend, fail });
    context.log.debug({ ...identity, address: this.peer.address }, 'an MQTT client connected');
    output.flush();
    context.manager.afterSync(() => this.open(terms.keepAliveSeconds));
  }

  private open(keepAliveSeconds: number): void {
    if (this.closing()) return;
    this.phase = 'open';
    if (keepAliveSeconds > 0)
      this.watchdog.start(keepAliveSeconds * GRACE_MS_PER_KEEP_ALIVE_SECOND);
    this.attend();
  }

  /** A session left half way could hold messages for ever, so the broker rebuilds from disk. */
  private leave(session: Session): void {
    const { client } = this;
    this.client = undefined;
    try {
      client?.delivery.stop();
      session.leave();
    } catch (error) {
      this.context.manager.fail(error);
    }
  }

  private closing(): boolean {
    return this.phase === 'closing';
  }

  private fail(error: unknown): void {
    if (error instanceof MqttError) {
      this.close(error);
      return;
    }
    if (!this.context.manager.stopped) {
      const fields = { clientId: this.session?.clientId, error: describeError(error) };
      this.context.log.error(fields, 'an MQTT connection met an internal error');
    }
    this.close(new MqttError(ReasonCode.UNSPECIFIED_ERROR, 'the broker could not carry on'));
  }

  private logClosing(cause: MqttError | undefined): void {
    const { log } = this.context;
    const fields = { clientId: this.session?.clientId, address: this.peer.address };
    if (cause === undefined || cause.reasonCode === ReasonCode.SERVER_SHUTTING_DOWN) {
      log.debug(fields, 'an MQTT connection ended');
    } else {
      log.warn({ ...fields, why: cause.message }, 'an MQTT connection was closed');
    }
  }
}
