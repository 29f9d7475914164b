import type { Message } from '../../../message/message.ts';
import { Candidate, type Selector } from '../../../selector/selector.ts';
import type { Timeline } from '../../timeline.ts';
import type { Lane } from '../storage/lane.ts';
import type { Stream } from '../storage/read-ahead.ts';
import type { Segment } from '../storage/segment.ts';
import { Claim, type Position } from './claim.ts';

/** With more released messages than this behind it, a reader goes back and reads on from there. */
const MAX_REVISITS = 4096;

/** Which messages a reader sees. */
export interface View {
  readonly selector?: Selector | undefined;
  /** Includes those not yet on disk. Never for a consumer: a crash could take them back. */
  readonly uncommitted?: boolean;
}

/** One cursor's place in one lane. */
export class LaneReader implements Stream {
  /** Whether the last `peek` came to a segment that is not in memory. */
  waiting = false;
  distance = 0;

  private next: number;
  /** Released messages behind `next`, last first. Only these are looked at a second time. */
  private revisits: number[] = [];
  /** Until it leaves behind a message that could be had, going back shows it nothing twice. */
  private hasPassed = false;
  /** What `peek` last returned. */
  private found = -1;
  private segment: Segment | undefined;

  constructor(
    readonly lane: Lane,
    private readonly view: View,
    private readonly timeline: Timeline,
  ) {
    this.next = lane.state.head;
  }

  /** The sequence number to be looked at next. */
  get position(): number {
    return this.revisits.at(-1) ?? Math.max(this.next, this.lane.state.head);
  }

  /** Where the message that `peek` returned is. */
  get foundAt(): Position {
    return { priority: this.lane.state.priority, sequence: this.found };
  }

  /** When the message that `peek` returned was put, to within a commit. */
  get putAt(): number {
    return this.segment?.putAt ?? 0;
  }

  /** Moves to the first message that can be had and is selected. Expired ones are removed. */
  peek(): Message | undefined {
    const { lane } = this;
    const end = this.view.uncommitted ? lane.state.tail : lane.visibleEnd;
    this.waiting = false;
    for (let at = this.position; at < end; at = this.position) {
      if (at < lane.state.head) {
        this.skip();
        continue;
      }
      const segment = (this.segment = lane.resident.at(at));
      if (segment === undefined || segment.needsReading) {
        this.waiting = true;
        break;
      }
      const message = segment.available(at);
      if (message === undefined) {
        if (segment.live === segment.claimed && this.revisits.length === 0) this.next = segment.end;
        else this.skip();
      } else if (message.expiresAt !== undefined && message.expiresAt <= this.timeline.now()) {
        new Claim(lane, segment, at, message).remove('expired');
        this.distance += 1;
      } else if (this.selects(message, at)) {
        this.found = at;
        return this.timeline.corrected(message);
      } else {
        this.hasPassed = true;
        this.skip();
      }
    }
    this.segment = undefined;
    return undefined;
  }

  /** Takes the message that `peek` has just returned. */
  claim(): Claim {
    const { segment, found } = this;
    const message = segment?.available(found);
    if (segment === undefined || message === undefined) throw new Error('nothing to claim here');
    this.leaveFound();
    return new Claim(this.lane, segment, found, message);
  }

  /** Leaves behind the message that `peek` has just returned. */
  pass(): void {
    this.hasPassed = true;
    this.leaveFound();
  }

  /** Makes sure that a message that has been put back is seen. */
  revisit(sequence: number): void {
    if (sequence >= this.next) return;
    if (!this.hasPassed || this.revisits.length >= MAX_REVISITS) {
      this.next = Math.min(sequence, this.position);
      this.revisits = [];
      return;
    }
    const index = this.revisits.findLastIndex((other) => other >= sequence);
    if (this.revisits[index] !== sequence) this.revisits.splice(index + 1, 0, sequence);
  }

  /** A release since the `peek` may have taken the reader back, and then it stays there. */
  private leaveFound(): void {
    if (this.position === this.found) this.skip();
  }

  private skip(): void {
    this.distance += 1;
    if (this.revisits.pop() === undefined) this.next = this.position + 1;
  }

  private selects(message: Message, sequence: number): boolean {
    const { selector } = this.view;
    if (selector === undefined || this.found === sequence) return true;
    const { owner, state } = this.lane;
    const deliveryCount = 1 + owner.backoutCount({ priority: state.priority, sequence });
    return selector.selects(new Candidate(this.timeline.corrected(message), deliveryCount));
  }
}
