import type { Socket } from 'node:net';
import type { Duplex } from 'node:stream';

export interface Opened {
  readonly stream: Duplex;
  readonly certificateName: string | undefined;
}

/** Connections part way through a handshake that a Node server, which never listens, conducts. */
export class Handshakes<Key, Result> {
  private readonly waiting = new Map<Key, (result: Result) => void>();

  /** Settles with what `complete` is given, or with nothing if the socket closes first. */
  begin(key: Key, socket: Duplex): Promise<Result | undefined> {
    return new Promise((resolve) => {
      const settle = (result?: Result): void => {
        if (this.waiting.get(key) === settle) this.waiting.delete(key);
        socket.off('close', abandon);
        resolve(result);
      };
      const abandon = (): void => settle();
      socket.on('close', abandon);
      this.waiting.set(key, settle);
    });
  }

  /** Returns whether anyone was still waiting. */
  complete(key: Key, result: Result): boolean {
    const settle = this.waiting.get(key);
    settle?.(result);
    return settle !== undefined;
  }
}

/** Names a connection. It is all that a TLS socket shows of the TCP socket beneath it. */
export function endpoints(socket: Socket): string {
  return [socket.localAddress, socket.remoteAddress, socket.remotePort].join(' ');
}
