import type { Duplex } from 'node:stream';
import { throttled } from '../../host/log.ts';
import type { Peer } from '../../security/authenticator.ts';
import { Condition } from '../../wire/amqp/amqp-error.ts';
import type { Service, ServiceContext } from '../service.ts';
import { Connection } from './connection.ts';
import type { Context } from './context.ts';
import { Subscriptions } from './subscriptions.ts';

/** The AMQP 1.0 server. docs/amqp.md describes its behaviour. */
export class AmqpService implements Service {
  private readonly connections = new Set<Connection>();
  private closed: Promise<void> | undefined;
  private onLastClosed: (() => void) | undefined;

  private constructor(private readonly context: Context) {}

  static open(given: ServiceContext): Promise<AmqpService> {
    const { clock, log } = given.manager.host;
    const subscriptions = new Subscriptions(given.manager);
    return Promise.resolve(
      new AmqpService({ ...given, clock, log: throttled(log, clock), subscriptions }),
    );
  }

  accept(socket: Duplex, peer: Peer): void {
    if (this.closed !== undefined || socket.destroyed) {
      socket.on('error', () => undefined).destroy();
      return;
    }
    const connection = new Connection(socket, peer, this.context);
    this.connections.add(connection);
    socket.on('close', () => {
      this.connections.delete(connection);
      if (this.connections.size === 0) this.onLastClosed?.();
    });
  }

  close(): Promise<void> {
    return (this.closed ??= this.closeConnections());
  }

  private async closeConnections(): Promise<void> {
    const cause = { condition: Condition.CONNECTION_FORCED, description: 'the broker is stopping' };
    for (const connection of this.connections) connection.close(cause);

    // If the store has failed, the replies that were waiting for it are never sent.
    await this.context.manager.synced().catch(() => undefined);
    for (const connection of this.connections) connection.hangUp();
    if (this.connections.size === 0) return;
    await new Promise<void>((resolve) => (this.onLastClosed = resolve));
  }
}
