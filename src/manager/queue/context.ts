import type { Message } from '../../message/message.ts';
import type { Store } from '../../store/store.ts';
import type { DropReason, Ledger, Outcome } from '../accounts/ledger.ts';
import type { Timeline } from '../timeline.ts';
import type { Load } from './limits/tally.ts';
import type { Queue } from './queue.ts';
import type { Claim } from './reading/claim.ts';

/** Acts on what happens to messages: with reports, triggers and events. */
export interface QueueWatcher {
  /** For local queues. */
  arrived(queue: Queue, message: Message): void;
  /** For local queues, and for any message that asks for reports. */
  left(queue: Queue, stub: Message | undefined, outcome: Outcome): void;
  /** The claim has been released. */
  backedOut(queue: Queue, claim: Claim, count: number): void;
}

/** What the queues of one manager share. */
export interface QueueContext {
  readonly store: Store;
  readonly timeline: Timeline;
  readonly ledger: Ledger;
  /** Kept up to date by the queues: all they hold between them. */
  readonly usage: Load;
  /** The part of that which is on queues that are {@link Queue.expendable}. */
  readonly expendableUsage: Load;
  readonly watcher: QueueWatcher | undefined;
  grew(queue: Queue, message: Message, bytes: number): void;
  /** Messages that may have been on the disk are gone. */
  vacated(bytes: number): void;
  dropped(queue: Queue, reason: DropReason, count: number): void;
}
