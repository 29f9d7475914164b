import type { ConnectionOptions } from 'node:tls';
import type { Connection } from './connection.ts';

export interface ApplicationOptions {
  /** Recorded in each message's context, and the client id in access rules. Default `node`. */
  readonly applicationName?: string | undefined;
}

/** A broker on this machine, by its owner-only socket. You are its operator. */
export interface LocalOptions extends ApplicationOptions {
  /** The broker's data directory. */
  readonly data: string;
}

/** A broker's `mqi` listener. */
export interface NetworkOptions extends ApplicationOptions {
  readonly host: string;
  readonly port: number;
  /** `true` trusts the system's authorities. */
  readonly tls?: boolean | ConnectionOptions | undefined;
  readonly user?: string | undefined;
  readonly password?: string | undefined;
  /** Three silent heartbeats end the connection. From 100 ms to 5 minutes; default 10 s. */
  readonly heartbeatMs?: number | undefined;
}

export type Protocol = 'mqtt' | 'amqp' | 'http' | 'channel' | 'mqi';

export interface EmbedOptions {
  /** The data directory, which is created if necessary. Only one broker can use it at a time. */
  readonly data: string;
  /** The host's name, if neither this nor the configuration file gives one. */
  readonly name?: string | undefined;
  /** The path of a configuration file. */
  readonly config?: string | undefined;
  /** Local queues to define, if they do not exist. */
  readonly queues?: readonly string[] | undefined;
  /** As `--upstream`: a URL, or several for failover. */
  readonly upstream?: string | readonly string[] | undefined;
  /** As `--keep-store-format`: the release that last used the store can still open it. */
  readonly keepStoreFormat?: boolean | undefined;
  /** `HOST:PORT` by protocol. Only these and the configuration file's listeners are opened. */
  readonly listen?: Readonly<Partial<Record<Protocol, string>>> | undefined;
  /** Takes each line of the log, as JSON. By default, warnings and errors go to standard error. */
  readonly log?: ((line: string) => void) | undefined;
}

/** A whole broker, running in this process. */
export interface EmbeddedQueueManager {
  /** The port of the first listener for each protocol. */
  readonly ports: Readonly<Partial<Record<Protocol, number>>>;
  /** Connects as the operator. */
  connect(options?: ApplicationOptions): Promise<Connection>;
  /** Backs out and ends every connection, and closes the store. */
  stop(): Promise<void>;
}
