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
   * The name of the queue on which the producer receives: its session's, or the transmission queue
   * of its channel. It is how a message is kept from going straight back.
   */
  readonly replyQueue?: string | undefined;
  /** It cannot try again, as with a will. Its publication goes wherever there is room. */
  readonly isGone?: boolean;
}

export interface Copy {
  readonly queue: Queue;
  readonly message: Message;
  /** Whether it takes the place of the last one put for its topic. */
  readonly supersedes: boolean;
}

/** What would be done with a message. Making a plan changes nothing, so it can still be refused. */
export class Plan {
  copies: Copy[] = [];
  /** Why there are no copies, if there are none. */
  reason: DropReason = 'noRoute';
  /** What to do besides, if the plan is carried out. */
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

  /** Whether anything wanted the message, even if only to decide that it was no news. */
  get taken(): boolean {
    return this.copies.length > 0 || (this.reason !== 'noRoute' && this.reason !== 'filtered');
  }

  add(queue: Queue, message: Message, supersedes = false): void {
    const copy = { queue, message, supersedes };
    // The first push makes room for seventeen, and most messages have one copy.
    if (this.copies.length === 0) this.copies = [copy];
    else this.copies.push(copy);
  }

  overflow(copy: Copy): void {
    (this.overflowing ??= new Set()).add(copy);
  }

  /** Notes that a selector passed the message over. Any other reason says more, and stands. */
  filtered(): void {
    if (this.reason === 'noRoute') this.reason = 'filtered';
  }
}
