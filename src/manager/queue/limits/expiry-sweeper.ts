import type { Queue } from '../queue.ts';
import type { ReadContext } from '../reading/cursor.ts';

/** The pause between a queue's sweeps, for each message on it. This caps the cost of sweeping. */
const PAUSE_MS_PER_MESSAGE = 1;

const NONE_SEEN = { count: 0, nextExpiry: Infinity };

/** Removes expired messages from queues that nobody is reading, so that they stop taking room. */
export class ExpirySweeper {
  private readonly pausedUntil = new WeakMap<Queue, number>();
  private sweeping = false;

  constructor(
    private readonly queues: Iterable<Queue>,
    private readonly context: ReadContext,
  ) {}

  start(): void {
    if (this.sweeping) return;
    this.sweeping = true;
    this.sweepAll().then(
      () => (this.sweeping = false),
      (error: unknown) => this.context.store.fail(error),
    );
  }

  private async sweepAll(): Promise<void> {
    const { timeline } = this.context;
    const now = timeline.now();
    for (const queue of this.queues) {
      const due = queue.lanes.some(({ state }) => (state.nextExpiry ?? Infinity) <= now);
      if (!due || now < (this.pausedUntil.get(queue) ?? 0)) continue;
      await this.sweep(queue);
      this.pausedUntil.set(queue, timeline.now() + queue.depth * PAUSE_MS_PER_MESSAGE);
    }
  }

  /** The cursor removes expired messages as it passes. The others give each lane's next expiry. */
  private async sweep(queue: Queue): Promise<void> {
    const seen = new Map<number, { count: number; nextExpiry: number }>();
    const cursor = queue.open({ uncommitted: true });
    await cursor.walk(({ priority, expiresAt = Infinity }) => {
      const { count, nextExpiry } = seen.get(priority) ?? NONE_SEEN;
      seen.set(priority, { count: count + 1, nextExpiry: Math.min(nextExpiry, expiresAt) });
      return 'continue';
    });
    for (const { state } of queue.lanes) {
      const { count, nextExpiry } = seen.get(state.priority) ?? NONE_SEEN;
      // A claimed message was not seen and may be released expired, so its lane stays due.
      if (count >= state.count) state.nextExpiry = nextExpiry === Infinity ? undefined : nextExpiry;
    }
  }
}
