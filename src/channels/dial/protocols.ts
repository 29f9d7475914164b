import type { ProtocolName } from '../endpoint.ts';
import type { Protocol } from '../link.ts';
import { dialHub } from '../native/gateway-side.ts';

const LOADERS: Record<ProtocolName, () => Promise<Protocol>> = {
  native: () => Promise.resolve(dialHub),
  mqtt: async () => (await import('../foreign/mqtt/mqtt-protocol.ts')).mqttProtocol(),
  amqp: async () => (await import('../foreign/amqp/amqp-protocol.ts')).dialAmqp,
};

/** Asynchronous, so that a protocol that nothing uses need never be loaded. */
export function loadProtocol(name: ProtocolName): Promise<Protocol> {
  return LOADERS[name]();
}
