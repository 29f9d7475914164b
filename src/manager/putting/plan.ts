import type { Message } from '../../message/message.ts';
import type { Identity } from '../../security/policy.ts';
import { Candidate } from '../../selector/selector.ts';
import type { DropReason } from '../accounts/ledger.ts';
import type { Queue } from '../queue/queue.ts';

/** Where a message comes from. */
export interface Producer {
  /** Absent for the broker itself and its operator, who may do anything. */
  readonly identity?: Identity | undefined;
  /**
   * The queue from which the producer receives: its session's queue, or its channel's transmission
   * queue. Routing uses the name to keep a message from going straight back.
   */
  readonly replyQueue?: string | undefined;
  /** Another transmission queue that leads back to the producer. */
  readonly sharedQueue?: string | undefined;
  /** The producer cannot retry, as with a will, so its publication goes wherever there is room. */
  readonly isGone?: boolean;
}

export interface Copy {
  readonly queue: Queue;
  readonly message: Message;
  /** Whether the copy replaces the previous queued message on its topic. */
  readonly supersedes: boolean;
}

/** Where a message would go. Making a plan changes nothing, so the message can still be refused. */
export class Plan {
  copies: Copy[] = [];
  /** Why there are no copies, if there are none. */
  reason: DropReason = 'noRoute';
  /** Side effects to run if the plan is carried out. */
  readonly effects: (() => void)[] = [];
  /** Copies that are to be counted as dropped, instead of put. */
  overflowing: Set<Copy> | undefined;
  private underTest: Candidate | undefined;

  constructor(
    readonly message: Message,
    readonly producer: Producer,
  ) {}

  /** Shared by all selectors, so that the body is parsed once at most. */
  get candidate(): Candidate {
    return (this.underTest ??= new Candidate(this.message));
  }

  /** Whether a subscription or route matched the message, even if a reducer then suppressed it. */
  get taken(): boolean {
    return this.copies.length > 0 || (this.reason !== 'noRoute' && this.reason !== 'filtered');
  }

  add(queue: Queue, message: Message, supersedes = false): void {
    const copy = { queue, message, supersedes };
    // V8's first push allocates room for seventeen items, and most messages have one copy.
    if (this.copies.length === 0) this.copies = [copy];
    else this.copies.push(copy);
  }

  overflow(copy: Copy): void {
    (this.overflowing ??= new Set()).add(copy);
  }

  /** Notes that a selector rejected the message, unless a more specific reason is already set. */
  filtered(): void {
    if (this.reason === 'noRoute') this.reason = 'filtered';
  }
}
