import type { Socket } from 'node:net';
import { createServer, type PeerCertificate, type Server, type TLSSocket } from 'node:tls';
import { describeError, errorCode } from '../../host/errors.ts';
import type { Log } from '../../host/log.ts';
import { readCertificates } from './certificates.ts';
import { endpoints, Handshakes, type Opened } from './handshake.ts';
import type { TlsSettings } from './settings.ts';

/**
 * TLS with one set of certificates. A reload makes a new layer, which also ends the resumption of
 * sessions that an authority since removed had vouched for.
 */
export class TlsLayer {
  private readonly handshakes = new Handshakes<string, Opened>();
  private readonly server: Server;

  constructor(settings: TlsSettings, log: Log) {
    this.server = createTlsServer(settings);
    this.server.on('secureConnection', (socket) => {
      const secured = { stream: socket, certificateName: verifiedName(socket) };
      if (!this.handshakes.complete(endpoints(socket), secured)) socket.destroy();
    });
    this.server.on('tlsClientError', (error, socket) => {
      log.warn({ address: socket.remoteAddress, why: explain(error, socket) }, 'TLS refused');
      socket.destroy();
    });
  }

  secure(socket: Socket): Promise<Opened | undefined> {
    const secured = this.handshakes.begin(endpoints(socket), socket);
    this.server.emit('connection', socket);
    return secured;
  }
}

function createTlsServer(settings: TlsSettings): Server {
  const certificates = readCertificates(settings);
  try {
    return createServer({
      ...certificates,
      minVersion: 'TLSv1.2',
      requestCert: certificates.ca !== undefined,
      rejectUnauthorized: settings.requireClientCertificate,
    });
  } catch (cause) {
    throw new Error(`Cannot use the certificate in ${settings.certFile}`, { cause });
  }
}

/** A certificate with several common names, which Node gives as an array, identifies nobody. */
function verifiedName(socket: TLSSocket): string | undefined {
  if (!socket.authorized) return undefined;
  // A resumed session counts as authorized even if it never had a certificate.
  const certificate: Partial<PeerCertificate> = socket.getPeerCertificate();
  const name: unknown = certificate.subject?.CN;
  return typeof name === 'string' && name !== '' ? name : undefined;
}

/** Node reports a certificate that it rejected as a hang-up, and leaves the reason on the socket. */
function explain(error: Error, socket: TLSSocket): string {
  const rejection: unknown = socket.authorizationError;
  return typeof rejection === 'string' ? rejection : (errorCode(error) ?? describeError(error));
}
