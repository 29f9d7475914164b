import type { Message } from '../../../message/message.ts';
import { sizeOf } from '../../../message/size.ts';
import type { Outcome } from '../../accounts/ledger.ts';
import type { Lane, LaneOwner } from '../storage/lane.ts';
import type { Segment } from '../storage/segment.ts';

/** Where a message is on its queue. It never changes, and is never used again. */
export interface Position {
  readonly priority: number;
  readonly sequence: number;
}

export function keyOf({ priority, sequence }: Position): string {
  return `${priority}/${sequence}`;
}

/**
 * A message that one consumer has taken and no other can see. It stays on the queue, and on disk,
 * until it is removed. A claim does not hold the message's body in memory.
 */
export class Claim implements Position {
  readonly bytes: number;
  /** As much of the message as its queue will need when it is removed: usually none. */
  readonly stub: Message | undefined;

  constructor(
    private readonly lane: Lane,
    private readonly segment: Segment,
    readonly sequence: number,
    message: Message,
  ) {
    this.bytes = sizeOf(message);
    this.stub = lane.owner.stubOf(message);
    segment.claim(sequence);
  }

  get priority(): number {
    return this.lane.state.priority;
  }

  get owner(): LaneOwner {
    return this.lane.owner;
  }

  /** The run of the store in which the message was put. */
  get run(): string {
    return this.segment.run;
  }

  /** Takes the message off the queue for good, in the commit now being gathered. */
  remove(outcome: Outcome): void {
    if (this.lane.owner.deleted) return;
    this.lane.removeClaimed(this.segment, this.sequence, this.bytes, outcome);
    this.lane.owner.left(this, outcome);
  }

  /** Puts the message back in its place. */
  release(): void {
    this.segment.release(this.sequence);
    this.lane.owner.released(this.lane, this.sequence);
  }

  /** Puts it back as one that a consumer has failed with. That is counted, and survives a restart. */
  backOut(): void {
    this.release();
    this.lane.owner.backedOut(this);
  }
}
