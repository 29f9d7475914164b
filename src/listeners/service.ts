import type { Duplex } from 'node:stream';
import type { ClientManager } from '../manager/index.ts';
import type { Authenticator, Peer } from '../security/authenticator.ts';

/** One protocol, served from one manager on the connections that listeners hand to it. */
export interface Service {
  /** Takes over the connection, its errors and its closing included. */
  accept(socket: Duplex, peer: Peer): void;
  /** Ends every connection. It is also called after the store has failed, and never rejects. */
  close(): Promise<void>;
}

/** What a service is opened with. */
export interface ServiceContext<View = ClientManager> {
  readonly manager: View;
  readonly authenticator: Authenticator;
  /** How long a client has to say who it is. A reload may change it. */
  connectTimeoutMs(): number;
}
