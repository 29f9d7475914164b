/** What each scheme of an upstream's URL means. */
const SCHEMES = {
  hf: { protocol: 'native', tls: false, port: 7414 },
  hfs: { protocol: 'native', tls: true, port: 7414 },
  mqtt: { protocol: 'mqtt', tls: false, port: 1883 },
  mqtts: { protocol: 'mqtt', tls: true, port: 8883 },
  amqp: { protocol: 'amqp', tls: false, port: 5672 },
  amqps: { protocol: 'amqp', tls: true, port: 5671 },
} as const;

export type ProtocolName = (typeof SCHEMES)[keyof typeof SCHEMES]['protocol'];

/** One address of an upstream. */
export interface Endpoint {
  readonly protocol: ProtocolName;
  readonly tls: boolean;
  readonly host: string;
  readonly port: number;
  readonly user: string | undefined;
  readonly password: string | undefined;
  /** Without the credentials, so fit for logs. */
  readonly url: string;
}

/** @throws Error saying what is wrong, without repeating the text, which may hold a password */
export function parseEndpoint(text: string): Endpoint {
  const example = 'write it like hf://hub.example.com:7414';
  if (!text.includes('://') || !URL.canParse(text)) throw new Error(`it is not a URL; ${example}`);
  const url = new URL(text);

  const scheme = Object.entries(SCHEMES).find(([name]) => url.protocol === `${name}:`)?.[1];
  if (scheme === undefined) {
    const known = Object.keys(SCHEMES).map((name) => `${name}://`);
    throw new Error(`${url.protocol}// is not a known scheme; use one of ${known.join(', ')}`);
  }
  if (url.hostname === '' || url.port === '0') throw new Error(`it has no address; ${example}`);
  if (!['', '/'].includes(url.pathname) || url.search !== '' || url.hash !== '') {
    throw new Error(`it has something after the address; ${example}`);
  }

  const port = url.port === '' ? scheme.port : Number(url.port);
  return {
    protocol: scheme.protocol,
    tls: scheme.tls,
    host: url.hostname.replace(/^\[(.*)\]$/, '$1'),
    port,
    user: decoded(url.username),
    password: decoded(url.password),
    url: `${url.protocol}//${url.hostname}:${port}`,
  };
}

function decoded(text: string): string | undefined {
  try {
    return decodeURIComponent(text) || undefined;
  } catch {
    throw new Error('it has a stray % in it; write % as %25');
  }
}
