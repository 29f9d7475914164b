import type { Duplex } from 'node:stream';
import type { Log } from '../host/log.ts';
import type { Peer } from '../security/authenticator.ts';
import type { Security } from '../security/security.ts';

/** The connections that log in only once. Such a connection can last years, and outlive its user. */
export class ConnectedPeers {
  private readonly sockets = new Map<Peer, Duplex>();

  constructor(
    private readonly security: Security,
    private readonly log: Log,
  ) {}

  add(socket: Duplex, peer: Peer): void {
    if (socket.destroyed) return;
    this.sockets.set(peer, socket);
    socket.on('close', () => this.sockets.delete(peer));
  }

  /** A removed user's sessions and queues are kept, as when a link fails. */
  disconnectRemovedUsers(): void {
    const connections = new Map<string, number>();
    for (const [peer, socket] of this.sockets) {
      const user = this.security.removedUserOf(peer);
      if (user === undefined) continue;
      connections.set(user, (connections.get(user) ?? 0) + 1);
      socket.destroy();
    }
    for (const [user, count] of connections) {
      this.log.info({ user, connections: count }, 'a removed user was disconnected');
    }
  }
}
