import type { Claim, Position } from '../../../manager/index.ts';
import type { SenderControls } from '../../send/refusal-policy.ts';

/** How many messages of one group are held. All groups together may hold twice as many. */
export const MAX_HELD = 10_000;

function isAhead(one: Position, other: Position): boolean {
  if (one.priority !== other.priority) return one.priority > other.priority;
  return one.sequence < other.sequence;
}

/**
 * Keeps groups of messages out of the sender's way, each in queue order. Messages beyond the limit
 * are skipped instead, which takes no memory, but the queue must be read again to find them.
 */
export class HeldMessages {
  size = 0;
  private readonly groups = new Map<string, Claim[]>();
  private readonly skipped = new Set<string>();

  constructor(private readonly sender: SenderControls) {}

  has(group: string): boolean {
    return this.groups.has(group) || this.skipped.has(group);
  }

  isFull(group: string): boolean {
    return this.size >= 2 * MAX_HELD || (this.groups.get(group)?.length ?? 0) >= MAX_HELD;
  }

  /** Moves the cursor past the message that it is on. */
  pass(group: string): void {
    const { cursor } = this.sender;
    // A message that is held would overtake an earlier one that was skipped.
    const followsSkipped = this.skipped.has(group) && this.isLast(group, cursor.position);
    if (this.isFull(group) || followsSkipped) {
      this.skipped.add(group);
      cursor.skip();
    } else {
      this.hold(group, cursor.claim());
    }
  }

  hold(group: string, claim: Claim): void {
    const claims = this.groups.get(group) ?? [];
    const isBehind = (other: Claim): boolean => isAhead(claim, other);
    if (this.isLast(group, claim)) claims.push(claim);
    else claims.splice(claims.findIndex(isBehind), 0, claim);
    this.groups.set(group, claims);
    this.size += 1;
  }

  /** Shows the group's first `count` messages to the sender again. */
  release(group: string, count = Infinity): void {
    const claims = this.groups.get(group) ?? [];
    for (const claim of claims.splice(0, count)) {
      claim.release();
      this.size -= 1;
    }
    if (claims.length > 0) return;
    this.groups.delete(group);
    if (!this.skipped.has(group)) return;
    this.skipped.clear();
    this.sender.cursor.rewind();
    this.sender.wake();
  }

  releaseAll(): void {
    for (const group of [...this.groups.keys(), ...this.skipped]) this.release(group);
  }

  private isLast(group: string, position: Position): boolean {
    const last = this.groups.get(group)?.at(-1);
    return last === undefined || isAhead(last, position);
  }
}
