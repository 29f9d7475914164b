import type { Duplex } from 'node:stream';
import type { Clock, Timer } from '../../host/clock.ts';
import { type CheckedConnection, HeartbeatCheck } from '../../host/heartbeat-check.ts';

/** Closing a socket with input unread resets it, and the client could lose our last packets. */
const LINGER_MS = 2000;

/** What an MQTT and an AMQP connection do alike with a socket, from accept to close. */
export abstract class ClientConnection implements CheckedConnection {
  abstract readonly paused: boolean;

  protected readonly heartbeat: HeartbeatCheck;
  /** The client has sent its last byte. Input that has already arrived is still handled. */
  protected inputEnded = false;
  protected closing = false;

  private working = false;
  private workDue = false;
  private linger: Timer | undefined;

  constructor(
    protected readonly socket: Duplex,
    private readonly clock: Clock,
    connectTimeoutMs: number,
  ) {
    this.heartbeat = new HeartbeatCheck(clock, this);
    this.heartbeat.start(connectTimeoutMs);

    // A client that has sent its last byte may still be waiting for acknowledgements.
    socket.allowHalfOpen = true;
    const endInput = (): void => {
      this.inputEnded = true;
      if (socket.destroyed) this.linger?.cancel();
      this.wake();
    };
    socket.on('end', endInput).on('error', endInput).on('close', endInput);
    socket.on('data', (chunk: Buffer) => {
      if (this.closing) return;
      this.receive(chunk);
      this.wake();
    });
  }

  /** Ends the socket without waiting any longer for the disk. */
  hangUp(): void {
    if (this.linger !== undefined || this.socket.destroyed) return;
    this.linger = this.clock.after(LINGER_MS, () => this.socket.destroy());
    this.endOutput();
    this.socket.resume();
  }

  abstract timedOut(): void;

  protected abstract receive(chunk: Buffer): void;
  /** Handles the input that may be handled now, and sends all that can be sent. */
  protected abstract work(): void;
  protected abstract fail(error: unknown): void;
  protected abstract endOutput(): void;

  /** The one way in for every event, so that no error escapes and nothing is re-entered. */
  protected readonly wake = (): void => {
    this.workDue = true;
    if (this.working) return;
    this.working = true;
    while (this.workDue && !this.closing) {
      this.workDue = false;
      try {
        this.work();
      } catch (error) {
        this.fail(error);
      }
    }
    this.working = false;
  };
}
