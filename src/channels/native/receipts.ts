import * as v from 'valibot';
import { type ChannelManager, FORWARDED_MS, type Table } from '../../manager/index.ts';
import { type Receipt, receiptSchema } from './frames.ts';

const recordSchema = v.object({
  ...receiptSchema.entries,
  /** Our own name at the time. The peer files its marks under it. */
  name: v.string(),
});

/** The last confirmation from one peer. Shown it again, a peer can tell if it has lost anything. */
export class Receipts {
  private readonly table: Table<v.InferOutput<typeof recordSchema>>;

  constructor(
    private readonly manager: ChannelManager,
    private readonly peer: string,
  ) {
    this.table = manager.table('receipt', recordSchema);
  }

  last(): Receipt | undefined {
    const record = this.table.get(this.peer);
    return record?.name === this.manager.name ? v.parse(receiptSchema, record) : undefined;
  }

  keep(receipt: Receipt): void {
    this.table.put(this.peer, { ...receipt, name: this.manager.name }, FORWARDED_MS);
  }

  /** Called when the peer has reported a loss, so that the loss is reported only once. */
  forget(): void {
    this.table.delete(this.peer);
  }
}
