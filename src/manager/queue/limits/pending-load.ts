import type { Claim, ClaimOwner } from '../reading/claim.ts';

export interface Load {
  messages: number;
  bytes: number;
}

export const NO_LOAD: Readonly<Load> = { messages: 0, bytes: 0 };

/** The load of the copies admitted so far, among copies that will be put in one commit. */
export class PendingLoad {
  /** Messages removed in the same commit. They free room under the limits, but not yet on the disk. */
  readonly freed: Load = { ...NO_LOAD };

  /** The part of the load that takes no room on the disk, since a large body is stored once. */
  repeatedBytes = 0;
  private largeBodies: Set<Buffer> | undefined;

  private constructor(
    readonly onStore: Load,
    private readonly byQueue?: Map<ClaimOwner, Load>,
  ) {}

  /** For one message. A single copy needs no running total. */
  static forCopies(count: number): PendingLoad | undefined {
    return count > 1 ? new PendingLoad({ ...NO_LOAD }) : undefined;
  }

  /** For a message that changes queues, and so already counts against the store's limits. */
  static forMove(bytes: number): PendingLoad {
    return new PendingLoad({ messages: -1, bytes: -bytes });
  }

  /** For a unit of work, which may put to one queue many times and may use the room its gets free. */
  static forUnit(gets: readonly Pick<Claim, 'owner' | 'bytes'>[]): PendingLoad {
    const pending = new PendingLoad({ ...NO_LOAD }, new Map());
    for (const { owner, bytes } of gets) if (!owner.deleted) pending.free(owner, bytes);
    return pending;
  }

  on(queue: ClaimOwner): Readonly<Load> {
    return this.byQueue?.get(queue) ?? NO_LOAD;
  }

  /** The length of `largeBody` if an earlier copy has it too, and otherwise zero. */
  repeated(largeBody?: Buffer): number {
    return largeBody !== undefined && this.largeBodies?.has(largeBody) ? largeBody.length : 0;
  }

  add(
    queue: ClaimOwner & { readonly needsDisk: boolean },
    bytes: number,
    largeBody?: Buffer,
  ): void {
    const before = this.on(queue);
    this.byQueue?.set(queue, { messages: before.messages + 1, bytes: before.bytes + bytes });
    if (!queue.needsDisk) return;
    this.onStore.messages += 1;
    this.onStore.bytes += bytes;
    this.repeatedBytes += this.repeated(largeBody);
    if (largeBody !== undefined) (this.largeBodies ??= new Set()).add(largeBody);
  }

  private free(queue: ClaimOwner, bytes: number): void {
    const before = this.on(queue);
    this.byQueue?.set(queue, { messages: before.messages - 1, bytes: before.bytes - bytes });
    this.freed.messages += 1;
    this.freed.bytes += bytes;
  }
}
