/** Holds messages that could not be put on their destination. */
export const DEAD_LETTER_QUEUE = 'SYSTEM.DEAD.LETTER.QUEUE';
/** Holds publications from another broker that matched no subscription or route. */
export const UNROUTED_QUEUE = 'SYSTEM.UNROUTED.QUEUE';
/** Messages whose delivery delay is running. */
export const DELAY_QUEUE = 'SYSTEM.DDELAY.LOCAL.QUEUE';
/** Receives MQSC commands from remote administrators. */
export const COMMAND_QUEUE = 'SYSTEM.ADMIN.COMMAND.QUEUE';
/** The initiation queue that the built-in trigger monitor serves. */
export const INITIATION_QUEUE = 'SYSTEM.DEFAULT.INITIATION.QUEUE';
export const DEFAULT_MODEL_QUEUE = 'SYSTEM.DEFAULT.MODEL.QUEUE';
export const EVENT_QUEUES = {
  manager: 'SYSTEM.ADMIN.QMGR.EVENT',
  performance: 'SYSTEM.ADMIN.PERFM.EVENT',
  channel: 'SYSTEM.ADMIN.CHANNEL.EVENT',
} as const;

const GATEWAY_PREFIX = 'gateway:';

export function upstreamQueueName(upstream: string): string {
  return `upstream:${upstream}`;
}

/** The queue on which a hub keeps the messages for a gateway. */
export function gatewayQueueName(gateway: string): string {
  return GATEWAY_PREFIX + gateway;
}

/** The gateway that a queue is for, if it is a gateway's. */
export function gatewayOf(queue: string): string | undefined {
  return queue.startsWith(GATEWAY_PREFIX) ? queue.slice(GATEWAY_PREFIX.length) : undefined;
}
