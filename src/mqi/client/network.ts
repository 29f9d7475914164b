import { once } from 'node:events';
import { connect, isIP } from 'node:net';
import * as v from 'valibot';
import { describeError } from '../../host/errors.ts';
import type { NetworkOptions } from '../api/connect-options.ts';
import type { Connection } from '../api/connection.ts';
import { MqError } from '../api/error.ts';
import { DEFAULT_HEARTBEAT_MS, heartbeatSchema } from '../protocol/requests.ts';
import { ClientConnection } from './client-connection.ts';

const CONNECT_TIMEOUT_MS = 30_000;

export async function connectOverNetwork(options: NetworkOptions): Promise<Connection> {
  const { host, port, tls, heartbeatMs = DEFAULT_HEARTBEAT_MS } = options;
  if (!v.is(heartbeatSchema, heartbeatMs)) {
    throw new MqError('OPTIONS_ERROR', 'heartbeatMs must be from 100 to 300000');
  }
  if (!host || !Number.isInteger(port) || port < 1 || port > 65_535) {
    throw new MqError('OPTIONS_ERROR', 'connect needs a data directory, or a host and a port');
  }

  const servername = isIP(host) ? undefined : host;
  const socket = tls
    ? (await import('node:tls')).connect({ servername, ...(tls === true ? {} : tls), host, port })
    : connect({ host, port });
  try {
    const signal = AbortSignal.timeout(CONNECT_TIMEOUT_MS);
    await once(socket, tls ? 'secureConnect' : 'connect', { signal });
  } catch (cause) {
    socket.destroy();
    const text = `cannot connect to ${host} port ${port}: ${describeError(cause)}`;
    throw new MqError('Q_MGR_NOT_AVAILABLE', text, { cause });
  }
  return ClientConnection.over(socket.setNoDelay(), { ...options, heartbeatMs });
}
