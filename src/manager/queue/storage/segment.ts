import type { Message } from '../../../message/message.ts';

const AVAILABLE = 0;
const CLAIMED = 1;
const REMOVED = 2;

/**
 * A run of consecutive messages in one lane, stored as one record. A stretch of sequence numbers
 * where nothing is left is a segment too, with nothing live in it.
 */
export class Segment {
  /** Dropped while no reader is near, and read again when one is. */
  messages: Message[] | undefined;
  /** One past the last sequence number. */
  end: number;
  /** Of all its messages, removed or not. */
  bytes = 0;
  live = 0;
  claimed = 0;
  onDisk = false;
  /** Whether a record on disk lists removals from its middle. */
  removalsOnDisk = false;
  private readonly states: number[] = [];

  constructor(
    readonly first: number,
    /** The run of the store in which the messages were put. */
    readonly run: string,
    /** When the first was put, in steady time. */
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

  /** Repeats a removal that the disk records. */
  restoreRemoval(sequence: number): void {
    if (this.isRemoved(sequence)) return;
    this.change(sequence, AVAILABLE, REMOVED);
    this.live -= 1;
  }

  restoreRemovalsBelow(sequence: number): void {
    for (let at = this.first; at < Math.min(sequence, this.end); at += 1) this.restoreRemoval(at);
  }

  /** Gives up on the unclaimed messages, because the record that held them has been damaged. */
  abandon(): void {
    for (const [index, state] of this.states.entries()) {
      if (state === AVAILABLE) this.restoreRemoval(this.first + index);
    }
  }

  /** The removed messages from `sequence` on, counted from the segment's first. */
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
