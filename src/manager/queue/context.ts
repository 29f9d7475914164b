import type { Message } from '../../message/message.ts';
import type { Store } from '../../store/store.ts';
import type { DropReason, Ledger, Outcome } from '../accounts/ledger.ts';
import type { Timeline } from '../timeline.ts';
import type { Load } from './limits/tally.ts';
import type { Queue } from './queue.ts';
import type { Claim } from './reading/claim.ts';

/** Reacts when messages arrive, leave or are backed out: with reports, triggers and events. */
export interface QueueWatcher {
  /** Called only for local queues. */
  arrived(queue: Queue, message: Message): void;
  /** Called for local queues, and for any message that asks for reports. */
  left(queue: Queue, stub: Message | undefined, outcome: Outcome): void;
  /** Called after the claim has been released. */
  backedOut(queue: Queue, claim: Claim, count: number): void;
}

/** What the queues of one manager share. */
export interface QueueContext {
  readonly store: Store;
  readonly timeline: Timeline;
  readonly ledger: Ledger;
  /** The total on all queues, which each queue keeps up to date. */
  readonly usage: Load;
  /** The total on the queues that are {@link Queue.expendable}. */
  readonly expendableUsage: Load;
  readonly watcher: QueueWatcher | undefined;
  grew(queue: Queue, message: Message, bytes: number): void;
  /** Called when messages that may have been on the disk are removed. */
  vacated(bytes: number): void;
  dropped(queue: Queue, reason: DropReason, count: number): void;
}
