import type { Duplex } from 'node:stream';
import type { Clock, Timer } from '../../host/clock.ts';
import type { Peer } from '../../security/authenticator.ts';

/** From the start of a connection, or the end of an answer, to the end of the next headers. */
export const HEADERS_TIMEOUT_MS = 20_000;
/** For a body to come in, or an answer to go out. */
export const TRANSFER_TIMEOUT_MS = 60_000;

const MAX_PIPELINED = 16;

/**
 * One client's requests, served one at a time. The deadlines are kept here, since Node enforces
 * timeouts only for a server that listens by itself.
 */
export class Connection {
  private readonly gone = new AbortController();
  private deadline: Timer | undefined;
  private lastInLine = Promise.resolve();
  private pending = 0;

  constructor(
    readonly socket: Duplex,
    readonly peer: Peer,
    private readonly clock: Clock,
  ) {
    const abort = (): void => this.gone.abort();
    socket.once('end', abort).once('close', abort);
    socket.once('close', () => this.deadline?.cancel());
    this.allow(HEADERS_TIMEOUT_MS);
  }

  get signal(): AbortSignal {
    return this.gone.signal;
  }

  /** `serve` must not reject. */
  enqueue(serve: () => Promise<void>): void {
    if (this.pending >= MAX_PIPELINED) {
      this.socket.destroy();
      return;
    }
    this.pending += 1;
    this.lastInLine = this.lastInLine.then(async () => {
      this.deadline?.cancel();
      if (!this.socket.destroyed) await serve();
      this.pending -= 1;
      this.allow(HEADERS_TIMEOUT_MS);
    });
  }

  /** Ends the connection if `transfer` takes too long. */
  async inTime<Result>(transfer: Promise<Result>, ms = TRANSFER_TIMEOUT_MS): Promise<Result> {
    this.allow(ms);
    try {
      return await transfer;
    } finally {
      this.deadline?.cancel();
    }
  }

  private allow(ms: number): void {
    this.deadline?.cancel();
    if (!this.socket.destroyed) this.deadline = this.clock.after(ms, () => this.socket.destroy());
  }
}
