import type { Duplex } from 'node:stream';
import type { ClientConnection } from './client-connection.ts';

/** The open connections of one service. */
export class ClientConnections<Connection extends ClientConnection> {
  readonly open = new Set<Connection>();

  private closed: Promise<void> | undefined;
  private onLastClosed: (() => void) | undefined;

  constructor(private readonly manager: { synced(): Promise<void> }) {}

  /** Calls `connect`, unless the socket or the service has closed already. */
  accept(socket: Duplex, connect: () => Connection): void {
    if (this.closed !== undefined || socket.destroyed) {
      socket.on('error', () => undefined).destroy();
      return;
    }
    const connection = connect();
    this.open.add(connection);
    socket.on('close', () => {
      this.open.delete(connection);
      if (this.open.size === 0) this.onLastClosed?.();
    });
  }

  /** `closeEach` must begin to close every connection. Resolves when their sockets have closed. */
  close(closeEach: () => void): Promise<void> {
    return (this.closed ??= this.closeAll(closeEach));
  }

  private async closeAll(closeEach: () => void): Promise<void> {
    closeEach();
    // If the store has failed, the replies that were waiting for it are never sent.
    await this.manager.synced().catch(() => undefined);
    for (const connection of this.open) connection.hangUp();
    if (this.open.size > 0) await new Promise<void>((resolve) => (this.onLastClosed = resolve));
  }
}
