import { type Address, formatAddress, isLoopback } from '../../host/address.ts';

export const LISTENER_PROTOCOLS = ['mqtt', 'amqp', 'http', 'channel', 'mqi'] as const;

export interface TlsSettings {
  readonly certFile: string;
  readonly keyFile: string;
  /** The authorities whose certificates identify clients. Without it, none is asked for. */
  readonly caFile?: string | undefined;
  readonly requireClientCertificate: boolean;
}

interface WebSocketSettings {
  /** Sites such as `https://example.com` whose pages may connect, or `*` for any. */
  readonly allowedOrigins: readonly string[];
}

export interface ListenerSettings extends Address {
  readonly protocol: (typeof LISTENER_PROTOCOLS)[number];
  readonly allowAnonymous: boolean;
  /** The name of the MQSC definition that it comes from. Absent for one of the configuration. */
  readonly definedAs?: string | undefined;
  /** The listener is only a default, so a port that is taken does not stop the broker. */
  readonly optional?: boolean | undefined;
  readonly websocket?: WebSocketSettings | undefined;
  readonly tls?: TlsSettings | undefined;
  /** For the TLS and WebSocket handshakes together. */
  readonly handshakeTimeoutMs: number;
  /** The largest WebSocket message. */
  readonly maxFrameBytes: number;
}

/**
 * Why a listener may not start, or nothing if it may: one that faces a network must have a way to
 * tell who is calling, unless it was told in so many words to let anyone in.
 */
export function exposureProblem(settings: ListenerSettings, hasUsers: boolean): string | undefined {
  if (isLoopback(settings.host) || settings.allowAnonymous) return undefined;
  if (hasUsers || settings.tls?.requireClientCertificate === true) return undefined;
  return (
    `The ${settings.protocol} listener on ${formatAddress(settings)} can be reached from the ` +
    'network, but there are no users. Add one with `holdfast user add NAME`, or let anyone in ' +
    'with --allow-anonymous (allow_anonymous = true in the configuration file).'
  );
}
