import type { ResidentSegments } from './resident-segments.ts';
import type { Segment } from './segment.ts';
import type { SegmentRecords } from './segment-records.ts';

/** What each reader of a lane may have in memory ahead of it. It is topped up at half. */
const READ_AHEAD_BYTES = 192 * 1024;
/** A reader earns that bit by bit, so that evicting or getting one message reads little else. */
const BYTES_PER_MESSAGE_WANTED = 1024;

/** A cursor's progress through a lane. */
export interface Stream {
  readonly position: number;
  /** How many messages it has got through. */
  readonly distance: number;
}

function budgetFor(messages: number): number {
  return Math.min(READ_AHEAD_BYTES, messages * BYTES_PER_MESSAGE_WANTED);
}

/** What a lane needs in memory now. */
interface Demand {
  /** Where its cursors are. Each is read ahead of. */
  readonly streams: readonly Stream[];
  /** Single messages that someone has asked for by number. */
  readonly points: readonly number[];
  /** Its oldest message. Only the state of that segment is needed, not the bodies. */
  readonly head: number;
  /** Nothing from here on is on disk yet, so none of it can be read, or dropped. */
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

  /** Drops what is not needed. If something is missing, returns the promise of reading it. */
  meet(demand: Demand): Promise<void> | undefined {
    // A read may return a segment as it was before a change, so meanwhile we forget no change.
    if (this.reading) return undefined;

    const wanted = new Set<Segment>();
    const reads = new Map<number, number>();
    const { head, end } = demand;
    if (head < end && this.resident.at(head) === undefined) reads.set(head, 1);

    const point = demand.points.find((sequence) => {
      return this.resident.collectAhead(sequence, 1, wanted).bytes === 0;
    });
    if (point !== undefined) reads.set(point, budgetFor(demand.points.length) / 2);

    for (const { position, distance } of demand.streams) {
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
