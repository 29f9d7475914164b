import * as v from 'valibot';
import type { Table } from '../../manager/index.ts';
import type { Reason } from '../../message/reason.ts';
import { decodePublish } from '../../wire/serial/bodies.ts';
import { type Frame, Result } from '../../wire/serial/frames.ts';
import { discard, type PortContext, publish } from './intake.ts';

const receiptSchema = v.object({ id: v.string(), result: v.number() });

type Receipt = v.InferOutput<typeof receiptSchema>;

/** Any other reason is a plain refusal. */
const RESULTS: Partial<Record<Reason, number>> = {
  Q_FULL: Result.BUSY,
  Q_SPACE_NOT_AVAILABLE: Result.BUSY,
  PUT_INHIBITED: Result.BUSY,
  RESOURCE_PROBLEM: Result.BUSY,
  Q_MGR_NOT_AVAILABLE: Result.BUSY,
  Q_MGR_QUIESCING: Result.BUSY,
  NOT_AUTHORIZED: Result.NOT_AUTHORIZED,
  TOPIC_STRING_ERROR: Result.BAD_TOPIC,
  MSG_TOO_BIG_FOR_Q: Result.TOO_LARGE,
  MSG_TOO_BIG_FOR_Q_MGR: Result.TOO_LARGE,
  MSG_TOO_BIG_FOR_CHANNEL: Result.TOO_LARGE,
};

/**
 * Takes each of a device's readings once. The device sends one at a time and a wire keeps their
 * order, so only the latest can come again. Its receipt is in the same commit as its message.
 */
export class Uplink {
  private readonly receipts: Table<Receipt>;
  private latest: Receipt | undefined;

  constructor(private readonly context: PortContext) {
    this.receipts = context.manager.table('serial-receipt', receiptSchema);
    this.latest = this.receipts.get(context.settings.name);
  }

  /** Returns the result, which the device may be told only after the next sync. */
  take({ id, body }: Frame): number {
    if (id === this.latest?.id) {
      this.context.status.duplicates += 1;
      return this.latest.result;
    }
    const result = this.publish(body);
    // A refusal is kept too, or a copy still on the wire might be accepted after it.
    if (result !== Result.BUSY) {
      this.latest = { id, result };
      this.receipts.put(this.context.settings.name, this.latest);
    }
    return result;
  }

  private publish(body: Buffer): number {
    const reading = decodePublish(body);
    if (typeof reading === 'string') {
      discard(this.context, 'malformed', body);
      return Result[reading];
    }
    const refusal = publish(this.context, reading);
    return refusal === undefined ? Result.OK : (RESULTS[refusal] ?? Result.REFUSED);
  }
}
