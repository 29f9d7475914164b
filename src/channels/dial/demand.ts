import type { ChannelManager, Queue } from '../../manager/index.ts';
import { LOWEST_PRIORITY } from '../../message/message.ts';
import type { TimeWindow } from '../../schema/units.ts';
import type { DialSettings } from '../settings.ts';
import type { Budget } from './budget.ts';

/** With its budget spent, even a permanent link is let go: heartbeats cost bytes too. */
const SPENT_IDLE_MS = 5000;

/** Decides when an upstream's link is worth having. */
export class Demand {
  /** Whether we have connected in the time window that is now open. */
  private visited = false;

  constructor(
    private readonly manager: ChannelManager,
    private readonly queue: Queue,
    private readonly dial: DialSettings | undefined,
    private readonly budget: Budget | undefined,
  ) {}

  get lowestPriority(): number {
    return this.budget?.lowestPriority ?? LOWEST_PRIORITY;
  }

  shouldDial(): boolean {
    const { dial } = this;
    const { depth, oldestAt, priority } = this.sendable();
    if (this.budget?.isSpent && depth === 0) return false;
    if (dial === undefined) return true;

    // Once in each window even with nothing to send, to fetch what waits at the other end.
    if (!this.isInWindow(dial.windows)) this.visited = false;
    else if (depth > 0 || !this.visited) return true;

    return (
      depth >= (dial.depth ?? Infinity) ||
      priority >= (dial.priority ?? Infinity) ||
      this.manager.timeline.now() - oldestAt >= (dial.ageMs ?? Infinity)
    );
  }

  connected(): void {
    this.visited = this.isInWindow(this.dial?.windows ?? []);
  }

  /** Whether to hang up, given how long it is since a message went either way. */
  shouldHangUp(quietMs: number): boolean {
    const idleMs = this.dial?.idleMs ?? (this.budget?.isSpent ? SPENT_IDLE_MS : Infinity);
    return quietMs >= idleMs && this.sendable().depth === 0;
  }

  /** What is queued that the budget allows. */
  private sendable(): { depth: number; oldestAt: number; priority: number } {
    const { lowestPriority } = this;
    const lanes = this.queue.lanes
      .map((lane) => lane.state)
      .filter(({ count, priority }) => count > 0 && priority >= lowestPriority);
    return {
      depth: lanes.reduce((sum, { count }) => sum + count, 0),
      oldestAt: Math.min(...lanes.map(({ oldestAt }) => oldestAt)),
      priority: Math.max(...lanes.map(({ priority }) => priority)),
    };
  }

  private isInWindow(windows: readonly TimeWindow[]): boolean {
    if (windows.length === 0) return false;
    const date = new Date(this.manager.host.clock.now());
    const minute = date.getHours() * 60 + date.getMinutes();
    return windows.some(({ from, to }) => {
      return from < to ? minute >= from && minute < to : minute >= from || minute < to;
    });
  }
}
