import type { Duplex } from 'node:stream';

/** The most that a socket is given at once. */
const PIECE_BYTES = 64 * 1024;

interface Write {
  rest: Buffer;
  readonly onWritten: (() => void) | undefined;
}

/** The size of something that is written in pieces. */
export function lengthOf(pieces: readonly Buffer[]): number {
  return pieces.reduce((sum, { length }) => sum + length, 0);
}

/**
 * Writes to a socket in order, a piece at a time as the socket drains. TLS encrypts all that it is
 * given into memory of its own, so a large body that many connections share would otherwise be held
 * once for each. The caller bounds what waits, by writing little while the socket needs to drain.
 */
export class PacedWriter {
  /** Whether `end` has been called. */
  ended = false;

  private readonly waiting: Write[] = [];

  /** `onDrained` is called when a socket that was full has room, and nothing waits for it. */
  constructor(
    private readonly socket: Duplex,
    onDrained?: () => void,
  ) {
    socket.on('drain', () => {
      this.feed();
      if (!socket.writableNeedDrain) onDrained?.();
    });
  }

  /** The caller must not change `bytes` afterwards. */
  write(bytes: Buffer, onWritten?: () => void): void {
    if (this.ended) return;
    if (this.waiting.length === 0 && bytes.length <= PIECE_BYTES) {
      this.socket.write(bytes, onWritten);
      return;
    }
    this.waiting.push({ rest: bytes, onWritten });
    this.feed();
  }

  /** Ends the socket once it has been given all that waits. */
  end(): void {
    this.ended = true;
    this.feed();
  }

  private feed(): void {
    const { socket, waiting } = this;
    for (let [next] = waiting; next !== undefined; [next] = waiting) {
      if (socket.writableNeedDrain) return;
      const { rest, onWritten } = next;
      if (rest.length <= PIECE_BYTES) {
        waiting.shift();
        socket.write(rest, onWritten);
      } else {
        next.rest = rest.subarray(PIECE_BYTES);
        socket.write(rest.subarray(0, PIECE_BYTES));
      }
    }
    if (this.ended) socket.end();
  }
}
