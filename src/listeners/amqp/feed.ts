import type { QueueHandle } from '../../manager/index.ts';
import type { Source } from '../../wire/amqp/terminus.ts';

/**
 * Why a link ends. Only `closed`, which the client asks for, ends a durable subscription. Only
 * `stopped`, the broker's own shutdown, is not held against the messages that were unsettled.
 */
export type EndReason = 'closed' | 'lost' | 'stopped';

/** Where an outbound link's messages come from. */
export interface Feed {
  readonly handle: QueueHandle;
  /** As the client is told it: with only the filter that is in force [AMQP 3.5.3]. */
  readonly source: Source;
  close(reason: EndReason): void;
}
