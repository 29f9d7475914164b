import type { Range } from '../../../store/engine.ts';
import type { QueueContext } from '../context.ts';
import type { Queue } from '../queue.ts';
import { ALL_MESSAGES } from '../storage/segment-records.ts';
import type { Capacity } from './capacity.ts';

const LEAST_REST_MS = 10_000;
/** After a compaction the disk is left alone for this many times as long as it took. */
const REST_FACTOR = 10;
/** A smaller lane shares its tables with its neighbours, so going round it saves nothing. */
const GO_ROUND_FROM_BYTES = 4 * 1024 * 1024;

/**
 * Gives drained space back when the disk is short of it. A lane does that for itself only once it
 * has shrunk by much in one run, which leaves out small lanes, steady ones and earlier runs.
 */
export class Compactor {
  private removedBytes = 0;
  private hasRun = false;
  private restsUntil = -Infinity;

  constructor(
    private readonly queues: Iterable<Queue>,
    private readonly capacity: Capacity,
    private readonly context: Pick<QueueContext, 'store'>,
  ) {}

  noteRemoval(bytes: number): void {
    this.removedBytes += bytes;
  }

  startIfDue(): void {
    const { clock, reclaimer } = this.context.store;
    const startedAt = clock.monotonic();
    if (startedAt < this.restsUntil || !this.isWorthwhile() || !this.capacity.canCompact) return;
    this.removedBytes = 0;
    this.hasRun = true;
    this.restsUntil = Infinity;
    reclaimer.compactAll(this.drainedRanges(), () => {
      const now = clock.monotonic();
      this.restsUntil = now + Math.max(LEAST_REST_MS, (now - startedAt) * REST_FACTOR);
      this.capacity.checkDisk();
    });
  }

  private isWorthwhile(): boolean {
    const { diskIsFull, spareBytes } = this.capacity;
    if (!diskIsFull) return this.removedBytes > spareBytes;
    return this.removedBytes > 0 || !this.hasRun;
  }

  /** All but the large backlogs, which would be rewritten for nothing. Deleted queues are in it. */
  private drainedRanges(): Range[] {
    const backlogs = [...this.queues]
      .flatMap((queue) => queue.lanes)
      .filter((lane) => lane.state.bytes >= GO_ROUND_FROM_BYTES)
      .map((lane) => lane.keysInUse)
      .sort((a, b) => (a.from < b.from ? -1 : 1));

    const ranges: Range[] = [];
    let { from } = ALL_MESSAGES;
    for (const backlog of backlogs) {
      ranges.push({ from, to: backlog.from });
      from = backlog.to;
    }
    return [...ranges, { from, to: ALL_MESSAGES.to }];
  }
}
