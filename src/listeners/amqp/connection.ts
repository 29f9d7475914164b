import type { Duplex } from 'node:stream';
import { repeat, type Timer } from '../../host/clock.ts';
import { describeError } from '../../host/errors.ts';
import type { Login, Peer } from '../../security/authenticator.ts';
import { AmqpError, Condition, type Fault } from '../../wire/amqp/amqp-error.ts';
import type { Frame } from '../../wire/amqp/frames.ts';
import { Watchdog, type Watched } from '../network/watchdog.ts';
import { Client } from './client.ts';
import { forLog } from './conditions.ts';
import type { Context } from './context.ts';
import { Handshake } from './handshake.ts';
import { Input } from './input.ts';
import { IDLE_TIMEOUT_MS } from './limits.ts';
import { Output } from './output.ts';
import { agreeTerms, ownOpen } from './terms.ts';

/** Closing a socket with input unread resets it, and the client could lose our last frames. */
const LINGER_MS = 2000;

/** One socket from accept to close: when it is read, when it is held back, and how it ends. */
export class Connection implements Watched {
  private readonly input: Input;
  private readonly output: Output;
  private readonly handshake: Handshake;
  private readonly watchdog: Watchdog;
  /** Set when the handshake is over, and our `open` has been written. */
  private login: Login | undefined;
  private client: Client | undefined;
  private closing = false;
  private cause: Fault | undefined;
  private inputEnded = false;
  private attending = false;
  private attentionDue = false;
  private heartbeats: Timer | undefined;
  private linger: Timer | undefined;

  constructor(
    private readonly socket: Duplex,
    private readonly peer: Peer,
    private readonly context: Context,
  ) {
    const { attend } = this;
    const { reader } = (this.input = new Input(context.manager, attend));
    const { writer } = (this.output = new Output(socket, context.manager, attend));
    this.handshake = new Handshake(reader, writer, peer, context.authenticator, attend);
    this.watchdog = new Watchdog(context.clock, this);
    this.watchdog.start(context.connectTimeoutMs());

    // A client that has sent its last byte may still be waiting for outcomes.
    socket.allowHalfOpen = true;
    const endInput = (): void => this.endInput();
    socket.on('end', endInput).on('error', endInput).on('close', endInput);
    socket.on('drain', attend);
    socket.on('data', (chunk: Buffer) => this.receive(chunk));
  }

  get heldBack(): boolean {
    const { input, output, handshake } = this;
    return handshake.checking || input.waitingForDisk || (output.overfull && output.waitingForDisk);
  }

  timedOut(): void {
    const description = this.client ? 'the idle timeout ran out' : 'open did not come in time';
    this.close({ condition: Condition.RESOURCE_LIMIT_EXCEEDED, description });
  }

  /** Gives up its links now, and hangs up once the replies already earned have been sent. */
  close(cause?: Fault): void {
    if (this.closing) return;
    this.closing = true;
    this.cause = cause;
    this.watchdog.stop();
    this.heartbeats?.cancel();
    const { manager, log } = this.context;
    const fields = { ...this.client?.identity, address: this.peer.address };
    const isStopping = cause?.condition === Condition.CONNECTION_FORCED;
    if (cause === undefined || isStopping) log.debug(fields, 'an AMQP connection ended');
    else log.warn({ ...fields, why: forLog(cause) }, 'an AMQP connection was closed');

    try {
      this.client?.end(isStopping ? 'stopped' : 'lost');
    } catch (error) {
      // Links left half way could hold messages for ever, so the broker rebuilds from disk.
      manager.fail(error);
    }
    this.output.flushAll();
    if (this.client === undefined) this.hangUp();
    else manager.afterSync(() => this.hangUp());
  }

  /** Ends the socket without waiting any longer for the disk. */
  hangUp(): void {
    if (this.linger !== undefined || this.socket.destroyed) return;
    this.linger = this.context.clock.after(LINGER_MS, () => this.socket.destroy());
    this.output.end(this.login && { type: 'close', error: this.cause });
    this.socket.resume();
  }

  /** The one way in for every event, so that no error escapes and nothing is re-entered. */
  private readonly attend = (): void => {
    this.attentionDue = true;
    if (this.attending) return;
    this.attending = true;
    while (this.attentionDue && !this.closing) {
      this.attentionDue = false;
      try {
        this.read();
        this.write();
      } catch (error) {
        this.fail(error);
      }
    }
    this.attending = false;
  };

  private receive(chunk: Buffer): void {
    if (this.closing) return;
    // The time allowed for the handshake is for all of it, however it trickles in.
    if (this.client !== undefined) this.watchdog.heard();
    this.input.reader.push(chunk);
    this.attend();
  }

  /** Frames that have already arrived are still handled. */
  private endInput(): void {
    this.inputEnded = true;
    if (this.socket.destroyed) this.linger?.cancel();
    this.attend();
  }

  private read(): void {
    const { input, output, socket } = this;
    const login = this.login ?? this.shakeHands();
    while (login !== undefined && !output.overfull) {
      const frame = input.next();
      if (frame === undefined) break;
      this.handle(frame, login);
      if (this.closing) return;
    }

    if (this.heldBack || output.overfull) socket.pause();
    else if (this.inputEnded) this.close();
    else socket.resume();
  }

  private write(): void {
    if (this.closing) return;
    const { output } = this;
    this.client?.send();
    const hadRoom = output.takesMessages;
    output.flush();
    // A socket that takes everything at once never says that it has drained.
    if (output.takesMessages !== hadRoom) this.context.clock.after(0, this.attend);
  }

  private shakeHands(): Login | undefined {
    this.login = this.handshake.advance();
    if (this.login === undefined) return undefined;
    this.output.writer.frame(0, ownOpen(this.context.manager.name));
    this.output.flushAll();
    return this.login;
  }

  private handle({ channel, body, payload }: Frame, login: Login): void {
    if (body === undefined) return;
    if (body.type === 'close') {
      this.close();
    } else if (this.client !== undefined) {
      this.client.handle(channel, body, payload);
    } else {
      const { context, output, attend } = this;
      const { identity, maxFrameBytes, heartbeatMs } = agreeTerms(body, login);
      output.writer.maxFrameBytes = maxFrameBytes;
      this.client = new Client(context, identity, output, attend);
      this.watchdog.start(IDLE_TIMEOUT_MS);
      if (heartbeatMs)
        this.heartbeats = repeat(context.clock, heartbeatMs, () => output.heartbeat());
      context.log.debug({ ...identity, address: this.peer.address }, 'an AMQP client connected');
    }
  }

  private fail(error: unknown): void {
    if (error instanceof AmqpError) {
      this.close(error);
      return;
    }
    if (!this.context.manager.stopped) {
      const fields = { ...this.client?.identity, error: describeError(error) };
      this.context.log.error(fields, 'an AMQP connection met an internal error');
    }
    this.close({
      condition: Condition.INTERNAL_ERROR,
      description: 'the broker could not carry on',
    });
  }
}
