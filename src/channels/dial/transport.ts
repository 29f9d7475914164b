import { once } from 'node:events';
import { readFile } from 'node:fs/promises';
import { connect, isIP, type Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import type { Endpoint } from '../endpoint.ts';
import type { ClientTls } from '../settings.ts';

/** The network, as far as dialling needs it. */
export interface Transport {
  /** Rejects, leaving nothing open, if `signal` aborts first. */
  connect(endpoint: Endpoint, tls: ClientTls, signal: AbortSignal): Promise<Duplex>;
}

export const networkTransport: Transport = {
  async connect(endpoint, tls, signal) {
    const { host, port } = endpoint;
    const socket = endpoint.tls ? await connectSecurely(endpoint, tls) : connect({ host, port });
    // The protocol listens for errors; this covers the moment before it does.
    socket.on('error', () => undefined);
    try {
      await once(socket, endpoint.tls ? 'secureConnect' : 'connect', { signal });
    } catch (error) {
      socket.destroy();
      throw signal.aborted ? signal.reason : error;
    }
    return socket.setNoDelay(true);
  },
};

/** The files are read for each connection, so that renewed certificates need no restart. */
async function connectSecurely({ host, port }: Endpoint, settings: ClientTls): Promise<Socket> {
  const tls = await import('node:tls');
  const paths = [settings.caFile, settings.certFile, settings.keyFile];
  const files = paths.map(async (path) => (path === undefined ? undefined : readFile(path)));
  const [ca, cert, key] = await Promise.all(files);
  const servername = settings.serverName ?? (isIP(host) ? undefined : host);
  return tls.connect({ host, port, ca, cert, key, servername, minVersion: 'TLSv1.2' });
}
