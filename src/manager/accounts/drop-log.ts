import { type Clock, Deadline } from '../../host/clock.ts';
import type { Log } from '../../host/log.ts';
import type { Queue } from '../queue/queue.ts';
import type { DropReason } from './ledger.ts';

const INTERVAL_MS = 10_000;
const MAX_LINES = 10;

/** Drops that the operator or the client asked for. They are counted but not logged. */
const ROUTINE: readonly DropReason[] = ['superseded'];

/** Logs the first dropped message at once, then a summary every ten seconds while drops continue. */
export class DropLog {
  private readonly pending = new Map<string, { queue: string; reason: string; count: number }>();
  private readonly deadline: Deadline;
  private quietUntil = -Infinity;

  constructor(
    private readonly clock: Clock,
    private readonly log: Log,
  ) {
    this.deadline = new Deadline(clock, () => this.report());
  }

  note(from: Queue, reason: DropReason, count: number): void {
    if (ROUTINE.includes(reason)) return;
    const listed = this.pending.size < MAX_LINES || this.pending.has(`${reason} ${from.name}`);
    const queue = listed ? from.name : '(others)';
    const line = this.pending.get(`${reason} ${queue}`) ?? { queue, reason, count: 0 };
    line.count += count;
    this.pending.set(`${reason} ${queue}`, line);
    this.deadline.within(this.quietUntil - this.clock.monotonic());
  }

  report(): void {
    this.deadline.cancel();
    this.quietUntil = this.clock.monotonic() + INTERVAL_MS;
    for (const line of this.pending.values()) this.log.warn(line, 'messages were dropped');
    this.pending.clear();
  }
}
