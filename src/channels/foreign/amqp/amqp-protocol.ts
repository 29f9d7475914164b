import type { LoadedProtocol } from '../../send/refusal-policy.ts';
import { withCanaries } from '../refusals/canary-policy.ts';
import { AmqpConnection } from './amqp-connection.ts';

/** AMQP 1.0, as a client. */
export function amqpProtocol(): LoadedProtocol {
  return withCanaries((dialled, events) => new AmqpConnection(dialled, events));
}
