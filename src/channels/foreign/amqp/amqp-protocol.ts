import type { Protocol } from '../../link.ts';
import { AmqpConnection } from './amqp-connection.ts';

/** AMQP 1.0, as a client. */
export const dialAmqp: Protocol = (dialled, events) => new AmqpConnection(dialled, events);
