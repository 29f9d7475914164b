import { createServer, type IncomingMessage, type Server } from 'node:http';
import type { Duplex } from 'node:stream';
import { WebSocketServer } from 'ws';
import { isLoopback } from '../../host/address.ts';
import type { Log } from '../../host/log.ts';
import { Handshakes } from './handshake.ts';
import { originAllowed } from './origin.ts';
import type { ListenerSettings } from './settings.ts';
import { WebSocketStream } from './websocket-stream.ts';

const SUBPROTOCOLS = ['mqtt', 'mqttv3.1'];

/** Turns connections into WebSockets, on any path. */
export class WebSocketLayer {
  private readonly handshakes = new Handshakes<Duplex, Duplex>();
  private readonly http: Server;

  constructor(
    private readonly settings: ListenerSettings,
    private readonly log: Log,
  ) {
    const websockets = new WebSocketServer({
      noServer: true,
      clientTracking: false,
      perMessageDeflate: false,
      autoPong: false,
      maxPayload: settings.maxFrameBytes,
      handleProtocols: (offered) => SUBPROTOCOLS.find((name) => offered.has(name)) ?? false,
      verifyClient: ({ req }, verdict) => verdict(this.permits(req), 403),
    });
    this.http = createServer((_request, response) => {
      response.writeHead(426, { connection: 'close', upgrade: 'websocket' });
      response.end(`This port serves ${settings.protocol} over WebSocket.\n`);
    });
    this.http.on('upgrade', (request, socket, head) => {
      websockets.handleUpgrade(request, socket, head, (websocket) => {
        const stream = new WebSocketStream(websocket);
        // The first frame may be a bad one, and arrive before the stream has its owner.
        // The stream closes as well, which its owner sees.
        stream.on('error', () => undefined);
        if (!this.handshakes.complete(socket, stream)) stream.destroy();
      });
    });
  }

  upgrade(socket: Duplex): Promise<Duplex | undefined> {
    const upgraded = this.handshakes.begin(socket, socket);
    this.http.emit('connection', socket);
    return upgraded;
  }

  private permits({ headers, socket }: IncomingMessage): boolean {
    const { allowAnonymous, tls, websocket } = this.settings;
    const { origin, host } = headers;
    const address = socket.remoteAddress ?? '';
    const allowed = originAllowed({
      origin,
      host,
      allowedOrigins: websocket?.allowedOrigins ?? [],
      // Under TLS, a browser finds that the certificate is not for the rebound name.
      trustsLocation: allowAnonymous && tls === undefined && isLoopback(address),
    });
    if (!allowed) this.log.warn({ address, origin }, 'WebSocket refused: not in allowed_origins');
    return allowed;
  }
}
