import type { Duplex } from 'node:stream';
import { type Log, throttled } from '../host/log.ts';
import type { Service, ServiceContext } from '../listeners/service.ts';
import type { AdminManager } from '../manager/index.ts';
import { ReasonError } from '../message/reason.ts';
import type { Peer } from '../security/authenticator.ts';
import { OutputCounts } from './server/output-counts.ts';
import { ServedConnection } from './server/served-connection.ts';

/** Serves the MQI to applications, be they across the network, on the local socket or embedded. */
export class MqiService implements Service {
  private readonly connections = new Set<ServedConnection>();
  private readonly outputs = new OutputCounts();
  private readonly log: Log;

  private constructor(private readonly context: ServiceContext<AdminManager>) {
    const { log, clock } = context.manager.host;
    this.log = throttled(log, clock);
  }

  static open(context: ServiceContext<AdminManager>): Promise<MqiService> {
    return Promise.resolve(new MqiService(context));
  }

  accept(socket: Duplex, peer: Peer): void {
    this.serve(socket, peer);
  }

  /** Serves a connection that needs no login, and that no access rule limits. */
  acceptOperator(socket: Duplex): void {
    this.serve(socket, undefined);
  }

  async close(): Promise<void> {
    const why = this.context.manager.stopped
      ? new ReasonError('RESOURCE_PROBLEM', 'the store has failed, and is being reopened')
      : new ReasonError('Q_MGR_QUIESCING', 'the queue manager is stopping');
    await Promise.all([...this.connections].map((connection) => connection.quiesce(why)));
  }

  private serve(socket: Duplex, peer: Peer | undefined): void {
    const { context, outputs, log, connections } = this;
    const onEnd = (): void => void connections.delete(connection);
    const connection = new ServedConnection(socket, peer, { context, outputs, log, onEnd });
    connections.add(connection);
  }
}
