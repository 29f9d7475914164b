import type { Duplex } from 'node:stream';
import { type Clock, repeat, type Timer } from '../../host/clock.ts';
import { describeError } from '../../host/errors.ts';
import type { ChannelManager } from '../../manager/index.ts';
import type { ConnectionEvents, Ending } from '../link.ts';
import { MS_PER_BYTE } from '../send/stall-watch.ts';

/** The link is dead after this many heartbeat intervals in silence. */
const SILENT_INTERVALS = 2.5;
const CHECKS_PER_INTERVAL = 4;
/** A peer that lets this many writes pile up is not reading. Windows keep it far lower. */
const MAX_UNFINISHED_WRITES = 10_000;
const FAREWELL_GRACE_MS = 1000;

interface SocketHandler extends Pick<ConnectionEvents, 'onTraffic' | 'onClosed'> {
  /** Throwing closes the connection, with the error as the reason. */
  onData(chunk: Buffer): void;
}

interface Heartbeats {
  /** How often we must say something. */
  readonly speakMs: number;
  /** How often the peer should. */
  readonly listenMs: number;
  beat(): void;
  /** The size of a message that the peer may still be reading, and cannot answer past. */
  bytesAhead(): number;
}

/** A connection to a broker of another make, whatever the protocol: its bytes, silences and end. */
export class PeerSocket {
  closed = false;

  private readonly clock: Clock;
  private heartbeats: Timer | undefined;
  private silentMs = 0;
  private quietMs = 0;
  private unfinishedWrites = 0;
  private paused = false;

  constructor(
    private readonly socket: Duplex,
    private readonly manager: ChannelManager,
    private readonly handler: SocketHandler,
  ) {
    this.clock = manager.host.clock;
    socket.on('data', (chunk: Buffer) => this.read(chunk));
    socket.on('error', (error) => this.drop(describeError(error), 'hung-up'));
    socket.on('close', () => this.drop('the other end closed the connection', 'hung-up'));
  }

  /** Checks are counted, not timed, so that a stall of our own is never blamed on the link. */
  keepAlive(terms: Heartbeats): void {
    const { speakMs, listenMs } = terms;
    const checkMs = Math.min(speakMs, listenMs) / CHECKS_PER_INTERVAL;
    let checksSinceBeat = 0;
    this.heartbeats = repeat(this.clock, checkMs, () => {
      this.silentMs = this.paused ? 0 : this.silentMs + checkMs;
      this.quietMs += checkMs;
      checksSinceBeat += 1;
      const isDue = this.quietMs >= speakMs || this.silentMs >= listenMs;
      if (this.silentMs >= SILENT_INTERVALS * listenMs + terms.bytesAhead() * MS_PER_BYTE) {
        this.drop(`nothing was heard for ${Math.round(this.silentMs / 1000)} s`);
      } else if (isDue && checksSinceBeat >= CHECKS_PER_INTERVAL) {
        checksSinceBeat = 0;
        terms.beat();
      }
    });
  }

  write(bytes: Buffer): void {
    if (this.closed || bytes.length === 0) return;
    this.quietMs = 0;
    this.handler.onTraffic('sent', bytes.length);
    this.unfinishedWrites += 1;
    this.socket.write(bytes, () => (this.unfinishedWrites -= 1));
    if (this.unfinishedWrites > MAX_UNFINISHED_WRITES) this.drop('the other end is not reading');
  }

  /** Lets what has been written reach the peer, if it is there. */
  end(why: string, ending?: Ending): void {
    if (this.closed) return;
    this.socket.end();
    this.socket.resume();
    const grace = this.clock.after(FAREWELL_GRACE_MS, () => this.socket.destroy());
    this.socket.once('close', () => grace.cancel());
    this.finish(why, ending);
  }

  private drop(why: string, ending?: Ending): void {
    this.socket.destroy();
    this.finish(why, ending);
  }

  private read(chunk: Buffer): void {
    if (this.closed) return;
    this.silentMs = 0;
    this.handler.onTraffic('received', chunk.length);
    try {
      this.handler.onData(chunk);
      if (this.manager.congested) this.waitForDisk();
    } catch (error) {
      this.drop(describeError(error));
    }
  }

  private waitForDisk(): void {
    if (this.paused) return;
    this.paused = true;
    this.socket.pause();
    this.manager.afterSync(() => {
      this.paused = false;
      this.socket.resume();
    });
  }

  private finish(why: string, ending: Ending | undefined): void {
    if (this.closed) return;
    this.closed = true;
    this.heartbeats?.cancel();
    this.handler.onClosed(why, ending);
  }
}
