import type { Duplex } from 'node:stream';
import { CheckedSocket, CHECKS_PER_INTERVAL, SILENT_INTERVALS } from '../../host/checked-socket.ts';
import type { Clock } from '../../host/clock.ts';
import { describeError } from '../../host/errors.ts';
import type { ConnectionEvents } from '../link.ts';
import { BATCH, type Frame, GOODBYE, HEARTBEAT, HELLO, PING, PONG } from './frames.ts';
import { FrameDecoder, FrameEncoder } from './framing.ts';

/** What a frame may hold besides one body of the largest size. */
const FRAME_MARGIN_BYTES = 512 * 1024;

export interface FrameHandler extends Pick<ConnectionEvents, 'onTraffic' | 'onClosed'> {
  /** Throwing closes the connection, with the error as the reason. */
  onFrame(frame: Frame): void;
  /** For heartbeats to carry. */
  backlog?(): number;
}

function backlogIn(frame: Frame): number | undefined {
  if (frame[0] === HELLO) return frame[1].backlog;
  if (frame[0] === BATCH) return frame[4];
  return frame[0] === HEARTBEAT ? frame[1] : undefined;
}

/** Frames over a socket, with heartbeats. A link that swallows traffic is noticed here. */
export class FrameSocket extends CheckedSocket {
  /** How many messages the other end last said it had yet to send. */
  peerBacklog: number | undefined;

  private readonly encoder = new FrameEncoder();
  private readonly decoder = new FrameDecoder();

  constructor(
    socket: Duplex,
    clock: Clock,
    private readonly handler: FrameHandler,
  ) {
    super(socket, clock, handler);
  }

  /** When bytes last came in, on the monotonic clock. */
  get heardAt(): number {
    return this.heartbeat.heardAt;
  }

  /** Applies what the two ends have agreed. */
  establish(agreed: { heartbeatMs: number; compress: boolean; maxMessageBytes: number }): void {
    this.encoder.compress = agreed.compress;
    this.decoder.maxFrameBytes = agreed.maxMessageBytes + FRAME_MARGIN_BYTES;
    const everyMs = agreed.heartbeatMs / CHECKS_PER_INTERVAL;
    const onCheck = (): void => {
      if (this.clock.monotonic() - this.spokeAt < agreed.heartbeatMs - everyMs / 2) return;
      this.send([HEARTBEAT, this.handler.backlog?.() ?? 0]);
    };
    this.heartbeat.start(SILENT_INTERVALS * agreed.heartbeatMs, { everyMs, onCheck });
  }

  /** Returns the frame's size on the wire. */
  send(frame: Frame): number {
    const bytes = this.encoder.encode(frame);
    this.write(bytes);
    return bytes.length;
  }

  override resume(): void {
    super.resume();
    this.dispatch();
  }

  /** Tells the other end why, so that both logs can. */
  close(why: string): void {
    if (this.closed) return;
    this.send([GOODBYE, why.slice(0, 1000)]);
    this.end(why);
  }

  protected receive(chunk: Buffer): void {
    this.decoder.push(chunk);
    this.dispatch();
  }

  private dispatch(): void {
    try {
      while (!this.paused && !this.closed) {
        const frame = this.decoder.next();
        if (frame === undefined) return;
        this.peerBacklog = backlogIn(frame) ?? this.peerBacklog;
        if (frame[0] === GOODBYE) this.drop(`the other end said: ${frame[1]}`);
        else if (frame[0] === PING) this.send([PONG]);
        else if (frame[0] !== HEARTBEAT) this.handler.onFrame(frame);
      }
    } catch (error) {
      this.close(describeError(error));
    }
  }
}
