import type { Message } from '../../../message/message.ts';
import { sizeOf } from '../../../message/size.ts';
import type { Queue, QueueContext } from '../queue.ts';
import { type Capacity, exceeds } from './capacity.ts';
import type { FullPolicy } from './full-policy.ts';

/** How many messages are evicted from one queue for a shared limit before a queue is chosen again. */
const EVICTION_QUANTUM = 256;
/** When puts are this far ahead of eviction, commits are held, which stops the producers. */
const MAX_LAG_BYTES = 1024 * 1024;

/** What a limit applies to: one queue, or the usage of several. */
interface Scope {
  readonly bytes: number;
}

interface Job {
  readonly startBytes: number;
  /** Whether a message was put while the job ran, perhaps too late for the job to notice. */
  repeat: boolean;
}

function lowestPriorityOn(queue: Queue): number {
  return queue.lanes.findLast(({ state }) => state.count > 0)?.state.priority ?? Infinity;
}

/**
 * Brings queues, and the store, back under limits whose policy is to drop. Eviction runs shortly
 * after a put and not within it, since the messages to be dropped are usually on disk.
 */
export class Evictor {
  private readonly jobs = new Map<Scope, Job>();
  /**
   * Bytes put while the disk was crowded, less the bytes evicted since. Eviction for disk space
   * stops at this amount, so that other programs' temporary files cannot cost a whole backlog.
   */
  private owedBytes = 0;

  constructor(
    private readonly queues: Iterable<Queue>,
    private readonly capacity: Capacity,
    private readonly context: Pick<QueueContext, 'store' | 'usage' | 'expendableUsage'>,
  ) {}

  /** Called after `bytes` have been put on `queue`. */
  makeRoom(queue: Queue, bytes: number): void {
    if (!this.capacity.diskIsCrowded) this.owedBytes = 0;
    else if (queue.needsDisk) this.owedBytes += bytes;
    this.check(queue);
  }

  check(queue: Queue): void {
    if (this.queueIsOver(queue)) {
      this.run(queue, () => {
        const { whenFull } = this.capacity.limitsOf(queue);
        return this.evict(queue, queue, whenFull, () => this.queueIsOver(queue));
      });
    }
    if (this.expendablesAreOver()) {
      this.run(this.context.expendableUsage, () => this.relieveExpendables());
    }
    if (this.storeIsOver()) this.run(this.context.usage, () => this.relieveStore());
  }

  private queueIsOver(queue: Queue): boolean {
    const limits = this.capacity.limitsOf(queue);
    return limits.whenFull !== 'refuse-new' && exceeds(limits, queue.depth, queue.bytes);
  }

  private expendablesAreOver(): boolean {
    const { messages, bytes } = this.context.expendableUsage;
    if (exceeds(this.capacity.jointLimits, messages, bytes)) return true;
    return this.owedBytes > 0 && this.capacity.diskIsCrowded;
  }

  private storeIsOver(): boolean {
    const limits = this.capacity.storeLimits;
    const { messages, bytes } = this.context.usage;
    return limits.whenFull !== 'refuse-new' && exceeds(limits, messages, bytes);
  }

  private run(scope: Scope, work: () => Promise<unknown>): void {
    const running = this.jobs.get(scope);
    if (running !== undefined) {
      running.repeat = true;
      this.pace(scope);
      return;
    }
    const job = { startBytes: scope.bytes, repeat: false };
    this.jobs.set(scope, job);
    // The work starts only after the put that caused it has returned.
    Promise.resolve()
      .then(() => {
        job.repeat = false;
        return work();
      })
      .then(() => {
        this.jobs.delete(scope);
        this.pace(scope);
        if (job.repeat) this.run(scope, work);
      })
      .catch((error: unknown) => this.context.store.fail(error));
  }

  private pace(scope: Scope): void {
    const startBytes = this.jobs.get(scope)?.startBytes ?? Infinity;
    this.context.store.holdCommits(scope, scope.bytes - startBytes > MAX_LAG_BYTES);
  }

  private async relieveExpendables(): Promise<void> {
    const spent = new Set<Queue>();
    while (this.expendablesAreOver()) {
      const victim = this.largestExpendable(spent);
      if (victim === undefined) return;

      const { whenFull } = this.capacity.limitsOf(victim);
      const goOn = (_: Message, count: number): boolean =>
        count < EVICTION_QUANTUM && this.expendablesAreOver();
      const evicted = await this.evict(this.context.expendableUsage, victim, whenFull, goOn);
      if (evicted === 0) spent.add(victim);
    }
  }

  /** Measures queues in messages if the message limit is exceeded, and otherwise in bytes. */
  private largestExpendable(spent: Set<Queue>): Queue | undefined {
    const tooMany = this.context.expendableUsage.messages > this.capacity.jointLimits.maxMessages;
    const measure = tooMany ? 'depth' : 'bytes';
    let largest: Queue | undefined;
    for (const queue of this.queues) {
      if (!queue.expendable || spent.has(queue)) continue;
      if (queue[measure] > (largest?.[measure] ?? 0)) largest = queue;
    }
    return largest;
  }

  private async relieveStore(): Promise<void> {
    // Queues whose remaining messages are all claimed, and so cannot be evicted.
    const spent = new Set<Queue>();
    while (this.storeIsOver()) {
      const policy = this.capacity.storeLimits.whenFull;
      const victim = this.chooseVictim(policy, spent);
      if (victim === undefined) return;

      const ceiling = policy === 'drop-oldest' ? Infinity : lowestPriorityOn(victim);
      const evicted = await this.evict(this.context.usage, victim, policy, (message, count) => {
        if (!this.storeIsOver()) return false;
        return count === 0 || (count < EVICTION_QUANTUM && message.priority <= ceiling);
      });
      if (evicted === 0) spent.add(victim);
    }
  }

  private chooseVictim(policy: FullPolicy, spent: Set<Queue>): Queue | undefined {
    const rank = (queue: Queue): number => (policy === 'drop-oldest' ? 0 : lowestPriorityOn(queue));
    let victim: Queue | undefined;
    for (const queue of this.queues) {
      if (queue.depth === 0 || spent.has(queue)) continue;
      const order =
        victim === undefined
          ? -1
          : rank(queue) - rank(victim) || (queue.oldestAt ?? 0) - (victim.oldestAt ?? 0);
      if (order < 0) victim = queue;
    }
    return victim;
  }

  private async evict(
    scope: Scope,
    queue: Queue,
    policy: FullPolicy,
    goOn: (message: Message, evicted: number) => boolean,
  ): Promise<number> {
    const order = policy === 'drop-oldest' ? 'oldest' : 'lowest-priority';
    const cursor = queue.open({ order, uncommitted: true });
    let evicted = 0;
    await cursor.walk((message) => {
      if (!goOn(message, evicted)) return 'stop';
      cursor.claim().remove('evicted');
      this.owedBytes -= sizeOf(message);
      evicted += 1;
      this.pace(scope);
      return 'continue';
    });
    return evicted;
  }
}
