import type { Message } from '../../../message/message.ts';
import type { BodyReference } from '../../../store/bodies.ts';

const AVAILABLE = 0;
const CLAIMED = 1;
const REMOVED = 2;
const NO_BODIES: readonly BodyReference[] = [];

/**
 * Consecutive messages of one lane, stored as one record. A range of sequence numbers with no
 * messages left is also a segment, with `live` at zero.
 */
export class Segment {
  /** Unloaded while no reader is near, and read again when a reader approaches. */
  messages: Message[] | undefined;
  /** One past the last sequence number. */
  end: number;
  /** The size of all the segment's messages, including removed messages. */
  bytes = 0;
  live = 0;
  claimed = 0;
  onDisk = false;
  /** Whether a record on disk lists removals from its middle. */
  removalsOnDisk = false;
  /** The large bodies that its record holds. */
  bodies: readonly BodyReference[] = NO_BODIES;
  /** Whether messages count as removed only because their bodies could not be found. */
  lostBodies = false;
  private readonly states: number[] = [];

  constructor(
    readonly first: number,
    /** The run of the store in which the messages were put. */
    readonly run: string,
    /** When the first message was put, in steady time. */
    readonly putAt: number,
  ) {
    this.end = first;
  }

  static gap(first: number, end: number): Segment {
    const gap = new Segment(first, '', 0);
    gap.end = end;
    return gap;
  }

  /** Whether a reader would have to wait for the disk here. */
  get needsReading(): boolean {
    return this.messages === undefined && this.live > this.claimed;
  }

  append(message: Message, bytes: number): void {
    (this.messages ??= []).push(message);
    this.states.push(AVAILABLE);
    this.end += 1;
    this.live += 1;
    this.bytes += bytes;
  }

  /** The message, if it is in memory and neither claimed nor removed. */
  available(sequence: number): Message | undefined {
    const index = sequence - this.first;
    return this.states[index] === AVAILABLE ? this.messages?.[index] : undefined;
  }

  isRemoved(sequence: number): boolean {
    return this.live === 0 || this.states[sequence - this.first] === REMOVED;
  }

  claim(sequence: number): void {
    this.change(sequence, AVAILABLE, CLAIMED);
    this.claimed += 1;
  }

  release(sequence: number): void {
    this.change(sequence, CLAIMED, AVAILABLE);
    this.claimed -= 1;
  }

  removeClaimed(sequence: number): void {
    this.change(sequence, CLAIMED, REMOVED);
    this.claimed -= 1;
    this.live -= 1;
  }

  /** Applies a removal that is recorded on disk. */
  restoreRemoval(sequence: number): void {
    if (this.isRemoved(sequence)) return;
    this.change(sequence, AVAILABLE, REMOVED);
    this.live -= 1;
  }

  loseBody(sequence: number): void {
    this.lostBodies ||= !this.isRemoved(sequence);
    this.restoreRemoval(sequence);
  }

  restoreRemovalsBelow(sequence: number): void {
    for (let at = this.first; at < Math.min(sequence, this.end); at += 1) this.restoreRemoval(at);
  }

  /** Marks the unclaimed messages as removed, because their record is damaged. */
  abandon(): void {
    for (const [index, state] of this.states.entries()) {
      if (state === AVAILABLE) this.restoreRemoval(this.first + index);
    }
  }

  /** The offsets within the segment of the removed messages from `sequence` on. */
  removedFrom(sequence: number): number[] {
    const offsets: number[] = [];
    for (let index = Math.max(0, sequence - this.first); index < this.states.length; index += 1) {
      if (this.states[index] === REMOVED) offsets.push(index);
    }
    return offsets;
  }

  private change(sequence: number, from: number, to: number): void {
    const index = sequence - this.first;
    if (this.states[index] !== from) throw new Error(`message ${sequence} is in the wrong state`);
    this.states[index] = to;
  }
}
