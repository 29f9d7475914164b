import type { Draft, Message } from '../../message/message.ts';
import { ReasonError } from '../../message/reason.ts';
import { sizeOf } from '../../message/size.ts';
import { PendingLoad } from '../queue/limits/pending-load.ts';
import type { Claim } from '../queue/reading/claim.ts';
import type { Plan, Producer } from './plan.ts';
import type { PutDraft, PuttingParts, Submission, Target } from './puts.ts';

/** Limits a unit's puts, which wait in memory until the commit. */
const MAX_BYTES = 16 * 1024 * 1024;

/** Gets, puts and protocol state that reach the disk in one write, or not at all. */
export class UnitOfWork {
  private gets: Claim[] = [];
  private puts: Submission[] = [];
  private updates: (() => void)[] = [];
  private bytes = 0;

  constructor(
    private readonly parts: PuttingParts,
    private readonly producer: Producer,
  ) {}

  /** Makes the removal of a claimed message part of the unit. */
  get(claim: Claim): void {
    this.makeRoom(0);
    this.gets.push(claim);
  }

  /** @throws ReasonError if the put is invalid. Room on the queue is checked by the commit. */
  put(target: Target, draft: PutDraft): Message {
    return this.add(this.parts.puts.toQueue(target, draft, this.producer));
  }

  publish(draft: Draft): Message {
    return this.add(this.parts.puts.toTopic(draft, this.producer));
  }

  /** Has `update` called as part of the commit, to write to a table. */
  update(update: () => void): void {
    this.makeRoom(0);
    this.updates.push(update);
  }

  /**
   * Resolves once everything is on disk. If any put is refused, the whole unit is backed out and
   * the promise rejects with that reason. Either way the unit is then empty, and can be used again.
   * `beforeBackout` is called while the refused unit still holds its gets.
   */
  async commit(beforeBackout?: () => void): Promise<void> {
    const { router, ledger, store } = this.parts;
    let plans: Plan[];
    try {
      const pending = PendingLoad.forUnit(this.gets);
      plans = this.puts.map((put) => put.plan());
      for (const plan of plans) router.admit(plan, pending);
    } catch (error) {
      if (error instanceof ReasonError) ledger.refused(error.reason);
      beforeBackout?.();
      this.backout();
      throw error;
    }

    for (const claim of this.gets) claim.remove('delivered');
    for (const plan of plans) router.takeIn(plan);
    try {
      for (const update of this.updates) update();
    } catch (error) {
      // The rest of the unit is staged, and only failing the store keeps it off the disk.
      throw store.fail(error);
    }
    this.reset();
    await store.synced();
  }

  /** Discards the puts, and returns each got message to its queue with its backout count raised. */
  backout(): void {
    for (const claim of this.gets) claim.backOut();
    this.reset();
  }

  private add(put: Submission): Message {
    this.makeRoom(sizeOf(put.message), () => put.plan());
    this.puts.push(put);
    this.parts.urgency.note(put.message.priority);
    return put.message;
  }

  private makeRoom(bytes: number, check?: () => unknown): void {
    const maxOperations = this.parts.resolver.attributes.max_uncommitted;
    const operations = this.gets.length + this.puts.length + this.updates.length;
    if (operations >= maxOperations || this.bytes + bytes > MAX_BYTES) {
      const text = `a unit of work holds at most ${maxOperations} operations and ${MAX_BYTES} bytes`;
      throw new ReasonError('SYNCPOINT_LIMIT_REACHED', text);
    }
    check?.();
    this.bytes += bytes;
  }

  private reset(): void {
    this.gets = [];
    this.puts = [];
    this.updates = [];
    this.bytes = 0;
  }
}
