import { OBJECT_NAME } from '../../../schema/fields.ts';
import type { Frame } from '../../../wire/amqp/frames.ts';
import type { Begin, Open, Performative } from '../../../wire/amqp/performatives.ts';
import { lookUp } from '../../../wire/amqp/values.ts';
import type { Connection, ConnectionEvents, Dialled, Ending } from '../../link.ts';
import { Inbox } from '../inbox.ts';
import { AmqpSocket, MAX_FRAME_BYTES } from './amqp-socket.ts';
import { ibmContainerId } from './ibm-subset.ts';
import { describeFault, endingOf } from './outcomes.ts';
import { Session } from './session.ts';
import { Sources } from './sources.ts';
import { Transmitter } from './transmitter.ts';

/** For a session that is begun only to be answered. */
const SPARE_CHANNEL = 1;
/** Some brokers count the idle timeout in whole seconds, and take zero for "never". */
const LEAST_IDLE_TIMEOUT_MS = 2000;
const LEAST_SPEAK_MS = 50;

export class AmqpConnection implements Connection {
  private readonly frames: AmqpSocket;
  private readonly inbox: Inbox;
  private opened: { readonly peer: Open; readonly session: Session } | undefined;
  /** The peer's number for our session. */
  private channel: number | undefined;
  private transmitter: Transmitter | undefined;
  private sources: Sources | undefined;
  private awaited: { readonly type: 'end' | 'flow'; readonly onAnswered: () => void } | undefined;

  constructor(
    private readonly dialled: Dialled,
    private readonly events: ConnectionEvents,
  ) {
    this.inbox = new Inbox(dialled.manager, dialled.downlink, (why) => this.close(why));
    this.frames = new AmqpSocket(dialled, {
      onLoggedIn: () => this.open(),
      onFrame: (body, frame) => this.onFrame(body, frame),
      onTraffic: (direction, bytes) => events.onTraffic(direction, bytes),
      onClosed: (why, ending) => {
        this.inbox.stop();
        this.sources?.stop();
        events.onClosed(why, ending);
      },
    });
  }

  close(why: string, ending?: Ending): void {
    if (this.opened !== undefined) this.frames.send({ type: 'close' });
    this.frames.socket.flush();
    this.frames.socket.end(why, ending);
  }

  private get idleTimeoutMs(): number {
    return Math.max(LEAST_IDLE_TIMEOUT_MS, this.dialled.settings.heartbeatMs);
  }

  private open(): void {
    const { manager, settings, endpoint } = this.dialled;
    const name = settings.clientId ?? manager.name;
    this.frames.send({
      type: 'open',
      containerId: settings.profile.ibmSubset ? ibmContainerId(name) : name,
      hostname: settings.amqp.hostname ?? endpoint.host,
      maxFrameSize: MAX_FRAME_BYTES,
      channelMax: SPARE_CHANNEL,
      idleTimeoutMs: this.idleTimeoutMs,
    });
  }

  private onFrame(body: Performative, { channel, payload }: Frame): void {
    const { opened, transmitter } = this;
    if (body.type === 'close' || (body.type === 'end' && channel === this.channel)) {
      this.close(`the upstream hung up: ${describeFault(body.error)}`, endingOf(body.error));
    } else if (opened === undefined) {
      if (body.type !== 'open') throw new Error('the upstream did not begin with open');
      this.frames.limitFrames(body.maxFrameSize ?? Infinity);
      this.opened = { peer: body, session: new Session(this.frames) };
    } else if (transmitter === undefined) {
      if (body.type !== 'begin') throw new Error('the upstream did not begin the session');
      this.channel = channel;
      this.start(opened.peer, opened.session, body);
    } else if (channel !== this.channel) {
      if (body.type === 'begin') this.frames.send({ type: 'end' }, SPARE_CHANNEL);
    } else {
      if (body.type !== 'disposition') opened.session.onFrame(body, payload);
      else if (body.role === 'receiver') transmitter.outbox.onDisposition(body);
      transmitter.wake();
    }

    const { awaited } = this;
    if (awaited?.type !== body.type || this.frames.socket.closed) return;
    this.awaited = undefined;
    awaited.onAnswered();
  }

  private start(peer: Open, session: Session, begin: Begin): void {
    const { dialled, events, frames, inbox, idleTimeoutMs } = this;
    session.onBegin(begin);
    const transmitter = new Transmitter(dialled, session, {
      isRabbitMq: lookUp(peer.properties, 'product') === 'RabbitMQ',
      maxFrameBytes: Math.min(peer.maxFrameSize ?? Infinity, MAX_FRAME_BYTES),
      roundTrip: (onAnswered) => this.roundTrip(peer, session, onAnswered),
    });
    this.transmitter = transmitter;
    const shorterTimeoutMs = Math.min(idleTimeoutMs, peer.idleTimeoutMs || Infinity);
    frames.socket.keepAlive({
      speakMs: Math.max(LEAST_SPEAK_MS, shorterTimeoutMs / 2),
      listenMs: idleTimeoutMs,
      beat: () => frames.send(),
      bytesAhead: () => transmitter.outbox.bytesAhead,
    });
    const onProgress = (): void => events.onProgress();
    this.sources = new Sources({ dialled, session, inbox, onProgress });
    events.onOpen(OBJECT_NAME.test(peer.containerId) ? peer.containerId : undefined);
    events.onReady(transmitter);
  }

  /** AMQP has no ping. A broker must answer a new session, and only should answer an echo. */
  private roundTrip(peer: Open, session: Session, onAnswered: () => void): void {
    if (peer.channelMax === 0 || this.dialled.settings.profile.ibmSubset) {
      this.awaited = { type: 'flow', onAnswered };
      session.flow({ echo: true });
    } else {
      this.awaited = { type: 'end', onAnswered };
      const windows = { nextOutgoingId: 0, incomingWindow: 1, outgoingWindow: 1 };
      this.frames.send({ type: 'begin', ...windows }, SPARE_CHANNEL);
    }
  }
}
