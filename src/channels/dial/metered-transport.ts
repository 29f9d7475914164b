import type { Budget } from './budget.ts';
import type { Transport } from './transport.ts';

/** A carrier bills for the handshake, which a socket does not show us. */
const TLS_HANDSHAKE_BYTES = 5000;

/** An error of the system's, or one for each address of a name that has several. */
function neverReachedPeer(error: unknown): boolean {
  return error instanceof AggregateError || (error instanceof Error && 'syscall' in error);
}

/** Charges `budget` for each TLS handshake, whatever comes of it: a refused login costs as much. */
export function meteredTransport(transport: Transport, budget: Budget): Transport {
  return {
    async connect(endpoint, tls, signal) {
      const handshakeBytes = endpoint.tls ? TLS_HANDSHAKE_BYTES : 0;
      try {
        const socket = await transport.connect(endpoint, tls, signal);
        budget.spend(handshakeBytes);
        return socket;
      } catch (error) {
        if (!signal.aborted && !neverReachedPeer(error)) budget.spend(handshakeBytes);
        throw error;
      }
    },
  };
}
