import { Duplex } from 'node:stream';

class PipeEnd extends Duplex {
  other: PipeEnd | undefined;
  /** Completes the other end's write, once this end has room for more. */
  private wantMore: (() => void) | undefined;

  override _read(): void {
    const { wantMore } = this;
    this.wantMore = undefined;
    wantMore?.();
  }

  override _writev(chunks: { chunk: Buffer }[], done: () => void): void {
    // Delivers in a later tick, like a socket, so that a loop of calls cannot starve timers and
    // I/O.
    setImmediate(() => {
      const { other } = this;
      if (other === undefined || other.destroyed) {
        done();
        return;
      }
      other.wantMore = done;
      for (const { chunk } of chunks) other.push(chunk);
    });
  }

  override _destroy(error: Error | null, done: (error: Error | null) => void): void {
    this.other?.push(null);
    done(error);
  }
}

/** Two ends of a connection within one process. */
export function pipe(): [Duplex, Duplex] {
  const near = new PipeEnd();
  const far = new PipeEnd();
  near.other = far;
  far.other = near;
  return [near, far];
}
