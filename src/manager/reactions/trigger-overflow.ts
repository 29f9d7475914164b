import { type Message, messageId } from '../../message/message.ts';
import type { Queue } from '../queue/queue.ts';

/**
 * The trigger messages that an initiation queue had no room for. Each triggered queue may put one
 * message past the limits, since only the program that it starts may be able to make room. Further
 * trigger messages are only counted, until they fit.
 */
export class TriggerOverflow {
  /** How many trigger messages each triggered queue is still owed. */
  readonly owed = new Map<Queue, number>();
  /** The triggered queues that have a message past the limits, by that message's id. */
  private readonly pastLimits = new Map<string, Queue>();

  constructor(private readonly initiationQueue: Queue) {}

  /** Whether this trigger message may exceed the limits. If it may, the caller must put it. */
  letThrough(queue: Queue, trigger: Message): boolean {
    // `left` is not called for a damaged message, nor on a queue without an index.
    if (this.initiationQueue.depth === 0) this.pastLimits.clear();
    if ([...this.pastLimits.values()].includes(queue)) return false;
    this.pastLimits.set(messageId(trigger), queue);
    return true;
  }

  left(trigger: Message): void {
    this.pastLimits.delete(messageId(trigger));
  }
}
