import { type Message, messageId } from '../../message/message.ts';
import type { Queue } from '../queue/queue.ts';

/**
 * The triggers that one initiation queue had no room for. Each triggered queue may have one
 * message there past the limits, since the program that it starts may be all that can make room.
 * The rest are only counted, until they fit.
 */
export class TriggerOverflow {
  /** By triggered queue. */
  readonly owed = new Map<Queue, number>();
  /** The triggered queues that have a message past the limits, by that message's id. */
  private readonly pastLimits = new Map<string, Queue>();

  constructor(private readonly initiationQueue: Queue) {}

  /** Whether this trigger message for `queue` may pass the limits. If so, it must be put. */
  letThrough(queue: Queue, trigger: Message): boolean {
    // Not every message is seen to leave: a damaged one is not, nor one on a queue with no index.
    if (this.initiationQueue.depth === 0) this.pastLimits.clear();
    if ([...this.pastLimits.values()].includes(queue)) return false;
    this.pastLimits.set(messageId(trigger), queue);
    return true;
  }

  left(trigger: Message): void {
    this.pastLimits.delete(messageId(trigger));
  }
}
