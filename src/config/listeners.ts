import { type Address, formatAddress } from '../host/address.ts';
import {
  LISTENER_PROTOCOLS,
  type ListenerSettings,
  type TlsSettings,
} from '../listeners/network/settings.ts';
import type { Overrides } from './overrides.ts';
import type { ConfigFile } from './schema.ts';
import type { ListenerChoice } from './settings.ts';
import type { Source } from './source.ts';

type Entry = ConfigFile['listener'][number];

/** For a protocol that neither the file nor a flag mentions. */
const DEFAULT_ADDRESSES: Record<Entry['protocol'], Address | 'off'> = {
  mqtt: { host: '127.0.0.1', port: 1883 },
  amqp: { host: '127.0.0.1', port: 5672 },
  http: { host: '127.0.0.1', port: 8080 },
  channel: 'off',
  mqi: 'off',
};

/** A flag moves the file's first listener of its protocol, or with `off`, removes them all. */
export function chooseListeners(
  source: Source,
  overrides: Overrides,
  limits: Pick<ListenerSettings, 'handshakeTimeoutMs' | 'maxFrameBytes'>,
): ListenerChoice[] {
  const { file } = source;
  const entries = [...file.listener];
  for (const protocol of LISTENER_PROTOCOLS) {
    if (entries.some((entry) => entry.protocol === protocol)) continue;
    entries.push({ protocol, address: DEFAULT_ADDRESSES[protocol] });
  }

  const taken = new Set<string>();
  const chosen = entries.flatMap((entry, index): ListenerChoice[] => {
    const { protocol } = entry;
    const override = overrides[protocol];
    const isFirst = entries.find((other) => other.protocol === protocol) === entry;
    const address = override === 'off' || isFirst ? (override ?? entry.address) : entry.address;
    if (address === 'off') return [];

    const isDefault = index >= file.listener.length && override === undefined;
    const optional = isDefault && protocol !== 'mqtt' ? true : undefined;
    if (!optional && address.port !== 0 && taken.has(formatAddress(address))) {
      source.complain(['listener', index, 'address'], 'is that of another listener');
    }
    if (!optional) taken.add(formatAddress(address));
    if (entry.websocket && protocol !== 'mqtt') {
      source.complain(['listener', index, 'websocket'], 'is only for MQTT');
    }
    if (entry.allowed_origins !== undefined && !entry.websocket) {
      source.complain(['listener', index, 'allowed_origins'], 'has no effect without websocket');
    }
    return [
      {
        protocol,
        ...address,
        ...limits,
        ...(optional && { optional }),
        allowAnonymous: overrides.allowAnonymous ?? entry.allow_anonymous ?? file.allow_anonymous,
        websocket: entry.websocket ? { allowedOrigins: entry.allowed_origins ?? [] } : undefined,
        tls: tlsOf(source, entry, index),
      },
    ];
  });
  // Default listeners start last, so that none takes a port that another was configured with.
  return chosen.sort((a, b) => Number(a.optional ?? false) - Number(b.optional ?? false));
}

function tlsOf(source: Source, entry: Entry, index: number): TlsSettings | undefined {
  const { cert_file, key_file, ca_file, require_client_certificate = false } = entry;
  if (require_client_certificate && ca_file === undefined) {
    source.complain(['listener', index, 'require_client_certificate'], 'needs a ca_file');
  }
  if (cert_file !== undefined && key_file !== undefined) {
    return {
      certFile: source.resolve(cert_file),
      keyFile: source.resolve(key_file),
      caFile: source.resolve(ca_file),
      requireClientCertificate: require_client_certificate,
    };
  }
  if ((cert_file ?? key_file ?? ca_file) !== undefined) {
    source.complain(['listener', index], 'needs both cert_file and key_file for TLS');
  }
  return undefined;
}
