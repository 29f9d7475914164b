import { keyOf, type Position } from '../../../manager/index.ts';
import type { SenderControls } from '../../send/refusal-policy.ts';

/** How many messages of one group are held. All groups together may hold twice as many. */
export const MAX_HELD = 10_000;

function isAhead(one: Position, other: Position): boolean {
  if (one.priority !== other.priority) return one.priority > other.priority;
  return one.sequence < other.sequence;
}

/**
 * Remembers where the messages are that the sender has passed by, in groups, each in queue order.
 * They are not claimed, so they can still expire or be evicted. Messages beyond the limit are only
 * skipped, which takes no memory, but the queue must be read again to find them.
 */
export class HeldMessages {
  readonly keys = new Set<string>();
  private readonly groups = new Map<string, Position[]>();
  private readonly skipped = new Set<string>();

  constructor(private readonly sender: SenderControls) {}

  has(group: string): boolean {
    return this.groups.has(group) || this.skipped.has(group);
  }

  isFull(group: string): boolean {
    return this.keys.size >= 2 * MAX_HELD || (this.groups.get(group)?.length ?? 0) >= MAX_HELD;
  }

  /** Whether the message that the cursor is on would overtake one that the group holds. */
  isOvertaken(group: string): boolean {
    const first = this.groups.get(group)?.[0];
    return first !== undefined && isAhead(first, this.sender.cursor.position);
  }

  /** Moves the cursor past the message that it is on. */
  pass(group: string): void {
    this.hold(group, this.sender.cursor.position);
    this.sender.cursor.skip();
  }

  /** A group holds its first messages, so that none of them overtakes one that was skipped. */
  hold(group: string, { priority, sequence }: Position): void {
    const position = { priority, sequence };
    const positions = this.groups.get(group) ?? [];
    const last = positions.at(-1);
    if (last !== undefined && isAhead(position, last)) {
      const wasFull = this.isFull(group);
      const index = positions.findIndex((other) => isAhead(position, other));
      positions.splice(index, 0, position);
      this.keys.add(keyOf(position));
      if (!wasFull) return;
      positions.pop();
      this.keys.delete(keyOf(last));
      this.skipped.add(group);
    } else if (this.isFull(group) || this.skipped.has(group)) {
      this.skipped.add(group);
    } else {
      positions.push(position);
      this.groups.set(group, positions);
      this.keys.add(keyOf(position));
    }
  }

  /** Shows the group's first `count` messages to the sender again, if they are still queued. */
  release(group: string, count = Infinity): void {
    const positions = this.groups.get(group) ?? [];
    for (const position of positions.splice(0, count)) {
      this.keys.delete(keyOf(position));
      this.sender.cursor.revisit(position);
      this.sender.wake();
    }
    if (positions.length > 0) return;
    this.groups.delete(group);
    if (!this.skipped.has(group)) return;
    this.skipped.clear();
    this.sender.cursor.rewind();
    this.sender.wake();
  }

  releaseAll(): void {
    for (const group of [...this.groups.keys(), ...this.skipped]) this.release(group);
  }
}
