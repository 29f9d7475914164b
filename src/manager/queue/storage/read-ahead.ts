import type { ResidentSegments } from './resident-segments.ts';
import type { Segment } from './segment.ts';
import type { SegmentRecords } from './segment-records.ts';

/** The most that is read ahead for each reader of a lane. More is read when half is left. */
const READ_AHEAD_BYTES = 192 * 1024;
/** Read-ahead grows by this much per message read, so that a single get reads little else. */
const BYTES_PER_MESSAGE_WANTED = 1024;

/** A cursor's progress through a lane. */
export interface ReadProgress {
  readonly position: number;
  /** How many messages the cursor has passed or claimed. */
  readonly distance: number;
}

function budgetFor(messages: number): number {
  return Math.min(READ_AHEAD_BYTES, messages * BYTES_PER_MESSAGE_WANTED);
}

/** What a lane needs in memory now. */
interface Demand {
  /** The cursors to read ahead of. */
  readonly cursors: readonly ReadProgress[];
  /** The sequence numbers of single messages that are being fetched. */
  readonly points: readonly number[];
  /** The lane's oldest message. Only the state of its segment is needed, not the bodies. */
  readonly head: number;
  /** Messages from here on are not yet on disk, so they can be neither read nor unloaded. */
  readonly end: number;
  /** Segments that are ahead of the disk: changed since the last commit began, or in it. */
  readonly changed: ReadonlySet<Segment>;
  readonly writing: ReadonlySet<Segment>;
}

/** Decides which of a lane's segments stay in memory, and reads those that are missing. */
export class ReadAhead {
  private reading = false;

  constructor(
    private readonly resident: ResidentSegments,
    private readonly records: SegmentRecords,
  ) {}

  /** Unloads the segments that are not needed. Returns a promise if it must read missing segments. */
  meet(demand: Demand): Promise<void> | undefined {
    // A read under way may return a stale segment, so no changed segment is unloaded meanwhile.
    if (this.reading) return undefined;

    const wanted = new Set<Segment>();
    const reads = new Map<number, number>();
    const { head, end } = demand;
    if (head < end && this.resident.at(head) === undefined) reads.set(head, 1);

    const point = demand.points.find((sequence) => {
      return this.resident.collectAhead(sequence, 1, wanted).bytes === 0;
    });
    if (point !== undefined) reads.set(point, budgetFor(demand.points.length) / 2);

    for (const { position, distance } of demand.cursors) {
      const budget = budgetFor(distance + 1);
      const ahead = this.resident.collectAhead(position, READ_AHEAD_BYTES, wanted);
      if (ahead.end < end && ahead.bytes < budget / 2) reads.set(ahead.end, budget - ahead.bytes);
    }

    this.resident.keepOnly((segment) => {
      if (wanted.has(segment) || demand.writing.has(segment) || segment.end > end) return true;
      if (segment.onDisk) segment.messages = undefined;
      const holdsHead = segment.first <= head && head < segment.end;
      return holdsHead || segment.claimed > 0 || demand.changed.has(segment);
    });
    return reads.size === 0 ? undefined : this.read(reads, demand);
  }

  private async read(budgets: Map<number, number>, { head, end }: Demand): Promise<void> {
    this.reading = true;
    for (const [from, budgetBytes] of budgets) {
      this.resident.merge(from, await this.records.read({ from, to: end, head, budgetBytes }));
    }
    this.reading = false;
  }
}
