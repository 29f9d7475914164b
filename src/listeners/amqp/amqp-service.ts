import type { Duplex } from 'node:stream';
import { throttled } from '../../host/log.ts';
import type { Peer } from '../../security/authenticator.ts';
import { Condition } from '../../wire/amqp/amqp-error.ts';
import { ClientConnections } from '../network/client-connections.ts';
import type { Service, ServiceContext } from '../service.ts';
import { Connection } from './connection.ts';
import type { Context } from './context.ts';
import { Subscriptions } from './subscriptions.ts';

/** The AMQP 1.0 server. docs/amqp.md describes its behaviour. */
export class AmqpService implements Service {
  private readonly connections: ClientConnections<Connection>;

  private constructor(private readonly context: Context) {
    this.connections = new ClientConnections(context.manager);
  }

  static open(given: ServiceContext): Promise<AmqpService> {
    const { clock, log } = given.manager.host;
    const subscriptions = new Subscriptions(given.manager);
    return Promise.resolve(
      new AmqpService({ ...given, clock, log: throttled(log, clock), subscriptions }),
    );
  }

  accept(socket: Duplex, peer: Peer): void {
    this.connections.accept(socket, () => new Connection(socket, peer, this.context));
  }

  close(): Promise<void> {
    const cause = { condition: Condition.CONNECTION_FORCED, description: 'the broker is stopping' };
    return this.connections.close(() => {
      for (const connection of this.connections.open) connection.close(cause);
    });
  }
}
