import type { Queue } from '../queue.ts';
import type { Claim } from '../reading/claim.ts';
import type { LaneOwner } from '../storage/lane.ts';

export interface Load {
  messages: number;
  bytes: number;
}

export const NO_LOAD: Readonly<Load> = { messages: 0, bytes: 0 };

/** The copies admitted so far, of those that are to be put together. */
export class Tally {
  /** What leaves in the same commit. That makes room under the limits, but not yet on the disk. */
  readonly freed: Load = { ...NO_LOAD };

  private constructor(
    readonly onStore: Load,
    private readonly byQueue?: Map<LaneOwner, Load>,
  ) {}

  /** For one message, which has nothing to add up unless it has several copies. */
  static forCopies(count: number): Tally | undefined {
    return count > 1 ? new Tally({ ...NO_LOAD }) : undefined;
  }

  /** For a message that changes queues, and so is counted against the store once already. */
  static forMove(bytes: number): Tally {
    return new Tally({ messages: -1, bytes: -bytes });
  }

  /** For a unit of work, which may put to the same queue many times, in the room that its gets leave. */
  static forUnit(gets: readonly Pick<Claim, 'owner' | 'bytes'>[]): Tally {
    const tally = new Tally({ ...NO_LOAD }, new Map());
    for (const { owner, bytes } of gets) if (!owner.deleted) tally.free(owner, bytes);
    return tally;
  }

  on(queue: LaneOwner): Readonly<Load> {
    return this.byQueue?.get(queue) ?? NO_LOAD;
  }

  add(queue: Queue, bytes: number): void {
    const before = this.on(queue);
    this.byQueue?.set(queue, { messages: before.messages + 1, bytes: before.bytes + bytes });
    if (!queue.needsDisk) return;
    this.onStore.messages += 1;
    this.onStore.bytes += bytes;
  }

  private free(queue: LaneOwner, bytes: number): void {
    const before = this.on(queue);
    this.byQueue?.set(queue, { messages: before.messages - 1, bytes: before.bytes - bytes });
    this.freed.messages += 1;
    this.freed.bytes += bytes;
  }
}
