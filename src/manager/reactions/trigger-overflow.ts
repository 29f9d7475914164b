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
  private readonly pastLimits = new Set<Queue>();
  private readonly byMessageId = new Map<string, Queue>();

  constructor(private readonly initiationQueue: Queue) {}

  /** Whether this trigger message for `queue` may pass the limits. If so, it must be put. */
  letThrough(queue: Queue, trigger: Message): boolean {
    // Not every message is seen to leave: a damaged one is not, nor one on a queue with no index.
    if (this.initiationQueue.depth === 0) {
      this.pastLimits.clear();
      this.byMessageId.clear();
    }
    if (this.pastLimits.has(queue)) return false;
    this.pastLimits.add(queue);
    this.byMessageId.set(messageId(trigger), queue);
    return true;
  }

  left(trigger: Message): void {
    const id = messageId(trigger);
    const queue = this.byMessageId.get(id);
    this.byMessageId.delete(id);
    if (queue !== undefined) this.pastLimits.delete(queue);
  }
}
