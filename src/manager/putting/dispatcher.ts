import { type QueueAddress, withHeaders } from '../../message/headers.ts';
import type { Draft, Message } from '../../message/message.ts';
import { REASON_CODES, ReasonError } from '../../message/reason.ts';
import { FEEDBACK, type ReportKind, reportOn } from '../../message/report.ts';
import { sizeOf } from '../../message/size.ts';
import { PendingLoad } from '../queue/limits/pending-load.ts';
import { DEAD_LETTER_QUEUE } from '../queue/names.ts';
import type { Queue } from '../queue/queue.ts';
import type { Claim } from '../queue/reading/claim.ts';
import { type Copy, Plan, type Producer } from './plan.ts';
import type { PuttingParts } from './puts.ts';

/** Removes the claimed message from its queue, and puts it on its new destination. */
export type Move = (claim: Claim) => void;

/**
 * Puts the broker's own messages, and moves messages between queues. No producer can be told of a
 * refusal, so a message that cannot be put is dead-lettered. Clients choose these addresses, so the
 * dispatcher never puts to the command queue.
 */
export class Dispatcher {
  constructor(private readonly parts: PuttingParts) {}

  get deadLetters(): Queue {
    const { resolver, queues } = this.parts;
    const name = resolver.attributes.dead_letter_queue;
    const isUsable = resolver.queueDefinition(name)?.type === 'local';
    return queues.ensure(isUsable ? name : DEAD_LETTER_QUEUE);
  }

  /** Puts a message of the broker's own. */
  send(address: QueueAddress, draft: Draft, { ifRefused = 'dead-letter' }: SendOptions = {}): void {
    const message = this.parts.timeline.stamp(draft);
    const sending = this.prepareSend(address, message);
    const giveUp = (refusal: ReasonError): void => {
      const plan = new Plan(message, {});
      plan.reason = 'discarded';
      if (ifRefused === 'dead-letter') this.addDeadLetter(plan, message, refusal, address);
      for (const copy of plan.copies) if (this.parts.router.refusalOf(copy)) plan.overflow(copy);
      this.takeIn(plan);
    };
    if (sending instanceof ReasonError) giveUp(sending);
    else if (sending.shortage !== undefined) giveUp(sending.shortage);
    else sending.put();
  }

  /**
   * Like {@link send}, but the caller decides what to do if there is no room. Nothing is put or
   * counted until the caller calls `put`.
   */
  prepareSend(address: QueueAddress, message: Message): Sending | ReasonError {
    const { router, puts } = this.parts;
    const plan = this.attempt(() => puts.planPut(address, message, {}, { mayCommand: false }));
    if (plan instanceof ReasonError) return plan;
    return { shortage: router.refusalOfAll(plan), put: () => this.takeIn(plan) };
  }

  /** Sends the report of that kind, if the message asks for one. */
  report(message: Message, kind: Exclude<ReportKind, 'exception'>): void {
    this.sendReport(message, kind, FEEDBACK[kind]);
  }

  /**
   * Moves a claimed message to a queue, or publishes it if there is no address, in one commit. Any
   * dead-letter header is removed unless `keepHeader` is set. A refusal leaves the claim untouched.
   */
  move(claim: Claim, claimed: Message, options: MoveOptions): ReasonError | undefined {
    const move = this.prepareMove(claimed, options);
    if (move instanceof ReasonError) return move;
    move(claim);
    return undefined;
  }

  /** Plans a {@link move} before the message is claimed. Call the result in the same tick. */
  prepareMove(message: Message, options: MoveOptions): Move | ReasonError {
    const { timeline, router } = this.parts;
    const deadLetter = options.keepHeader ? message.headers.deadLetter : undefined;
    const headers = withHeaders(message.headers, { deadLetter, delay: undefined });
    const moved = timeline.uncorrected({ ...message, headers });
    const plan = this.attempt(() => this.planMove(moved, options));
    if (plan instanceof ReasonError) return plan;
    const bytes = sizeOf((plan.copies[0] ?? plan).message);
    const shortage = router.refusalOfAll(plan, PendingLoad.forMove(bytes));
    if (shortage !== undefined) return shortage;
    return (claim) => {
      claim.remove('moved');
      router.carryOut(plan);
    };
  }

  /** Plans to move a dead letter to its original destination, with its producer's rights. */
  prepareRetry(message: Message): Move | ReasonError {
    const { deadLetter } = message.headers;
    if (deadLetter === undefined) {
      return new ReasonError('OPTIONS_ERROR', 'the message has no dead-letter header');
    }
    const { queue, queueManager, putBy, reason } = deadLetter;
    return this.prepareMove(message, {
      to: queue === undefined ? undefined : { queue, queueManager },
      producer: { identity: putBy },
      needsTaker: true,
      reportArrival: reason !== REASON_CODES.BACKOUT_THRESHOLD_REACHED,
    });
  }

  /** Moves a claimed message to the dead-letter queue. It is already stored, so no limit applies. */
  deadLetter(claim: Claim, claimed: Message, cause: ReasonError, meantFor?: QueueAddress): void {
    const plan = new Plan(this.parts.timeline.uncorrected(claimed), {});
    this.addDeadLetter(plan, plan.message, cause, meantFor);
    claim.remove('moved');
    this.parts.router.carryOut(plan);
  }

  /** Adds to `plan` a dead letter, unless the message asks to be discarded, and any report. */
  addDeadLetter(
    plan: Plan,
    message: Message,
    cause: ReasonError,
    meantFor: QueueAddress | undefined,
    /** Whose rights a retry will need. Empty if a route or a subscription chose the queue. */
    producer = plan.producer,
  ): Copy | undefined {
    const { store, addressing, log } = this.parts;
    const address = message.headers.destination ?? meantFor;
    const fields = {
      topic: message.topic || undefined,
      queue: address?.queue,
      cause: cause.message,
    };
    // The message may be dead-lettered precisely because it had no right to ask for reports.
    const mayReport = addressing.refusalOfReports(message, producer) === undefined;
    if (mayReport) plan.effects.push(() => this.sendReport(message, 'exception', cause.code));
    if (message.headers.report?.discard) {
      plan.reason = 'discarded';
      plan.effects.push(() => log.warn(fields, 'a message was discarded, as its sender asked'));
      return undefined;
    }

    plan.effects.push(() => log.warn(fields, 'a message was dead-lettered'));
    const deadLetter = {
      ...address,
      reason: cause.code,
      detail: cause.message,
      time: store.clock.now(),
      putBy: producer.identity,
    };
    const report = mayReport ? message.headers.report : undefined;
    const changes = { deadLetter, report, destination: undefined, delay: undefined };
    plan.add(this.deadLetters, { ...message, headers: withHeaders(message.headers, changes) });
    return plan.copies.at(-1);
  }

  private planMove(message: Message, { to, producer = {}, ...options }: MoveOptions): Plan {
    const { router, puts, queues, resolver } = this.parts;
    if (to === undefined) {
      const plan = router.planPublish(message, producer);
      if (plan.taken || !options.needsTaker) return plan;
      throw new ReasonError('NO_SUBS_MATCHED', 'no subscription or route takes the message');
    }
    // A publication may have been bound for a subscriber's or upstream's queue, which is no object.
    const wasRouted = message.topic !== '' && producer.identity === undefined;
    const queue = resolver.isHere(to.queueManager) ? queues.find(to.queue) : undefined;
    if (!wasRouted || queue === undefined || queue.isObject) {
      const { reportArrival = true } = options;
      return puts.planPut(to, message, producer, { mayCommand: false, reportArrival });
    }
    const plan = new Plan(message, producer);
    plan.add(queue, message);
    return plan;
  }

  private takeIn(plan: Plan): void {
    this.parts.ledger.received();
    this.parts.router.carryOut(plan);
  }

  private attempt(makePlan: () => Plan): Plan | ReasonError {
    try {
      return makePlan();
    } catch (error) {
      if (!(error instanceof ReasonError) || this.parts.store.stopped) throw error;
      return error;
    }
  }

  private sendReport(message: Message, kind: ReportKind, feedback: number): void {
    const { replyTo } = message.headers;
    const report = reportOn(message, kind, feedback);
    if (report !== undefined && replyTo !== undefined) this.send(replyTo, report);
  }
}

interface Sending {
  /** Why there is no room for the message, or undefined if there is room. */
  readonly shortage: ReasonError | undefined;
  /** Puts the message regardless of limits. Call it in the same tick. */
  put(): void;
}

interface SendOptions {
  readonly ifRefused?: 'dead-letter' | 'discard';
}

interface MoveOptions {
  /** If absent, the message is published under its own topic. */
  readonly to?: QueueAddress | undefined;
  /** Whose rights apply. The operator's, unless given. */
  readonly producer?: Producer;
  readonly keepHeader?: boolean;
  /** Refuses a publication that no subscription or route would take. */
  readonly needsTaker?: boolean;
  readonly reportArrival?: boolean;
}
