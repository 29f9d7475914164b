import type { Endpoint, ProtocolName } from '../endpoint.ts';
import { dialHub } from '../native/gateway-side.ts';
import type { LoadedProtocol } from '../send/refusal-policy.ts';

/** Asynchronous, so that a protocol that nothing uses need never be loaded. */
const LOADERS: Record<ProtocolName, () => Promise<LoadedProtocol>> = {
  native: () => Promise.resolve({ dial: dialHub }),
  mqtt: async () => (await import('../foreign/mqtt/mqtt-protocol.ts')).mqttProtocol(),
  amqp: async () => (await import('../foreign/amqp/amqp-protocol.ts')).amqpProtocol(),
};

/** One address of an upstream, and its protocol, which remembers it between connections. */
export class EndpointState {
  private loaded: LoadedProtocol | undefined;

  constructor(readonly endpoint: Endpoint) {}

  async protocol(): Promise<LoadedProtocol> {
    return (this.loaded ??= await LOADERS[this.endpoint.protocol]());
  }
}
