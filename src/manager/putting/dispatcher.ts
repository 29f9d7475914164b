import type { Log } from '../../host/log.ts';
import { type QueueAddress, withHeaders } from '../../message/headers.ts';
import type { Draft, Message } from '../../message/message.ts';
import { REASON_CODES, ReasonError } from '../../message/reason.ts';
import { FEEDBACK, type ReportKind, reportOn } from '../../message/report.ts';
import type { Store } from '../../store/store.ts';
import type { Ledger } from '../accounts/ledger.ts';
import type { Resolver } from '../objects/resolver.ts';
import type { Catalogue } from '../queue/catalogue.ts';
import { DEAD_LETTER_QUEUE } from '../queue/names.ts';
import type { Queue } from '../queue/queue.ts';
import type { Claim } from '../queue/reading/claim.ts';
import type { Timeline } from '../timeline.ts';
import type { Addressing } from './addressing.ts';
import { type Copy, Plan, type Producer } from './plan.ts';
import type { Puts } from './puts.ts';
import type { Router } from './router.ts';

interface Parts {
  readonly store: Store;
  readonly timeline: Timeline;
  readonly ledger: Ledger;
  readonly queues: Catalogue;
  readonly resolver: Resolver;
  readonly addressing: Addressing;
  readonly router: Router;
  readonly puts: Puts;
  readonly log: Log;
}

/** Takes the claimed message off its queue, and puts it where it is to go. */
export type Move = (claim: Claim) => void;

/**
 * Moves that the broker makes itself, with no producer there to be told no: its own messages, and
 * those that it takes from one queue for another. What cannot be put is dead-lettered. None of
 * them can reach the command queue, since others choose their addresses.
 */
export class Dispatcher {
  constructor(private readonly parts: Parts) {}

  get deadLetters(): Queue {
    const { resolver, queues } = this.parts;
    const name = resolver.manager.dead_letter_queue;
    const isUsable = resolver.queueObject(name)?.type === 'local';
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
   * {@link send}, for a sender that decides for itself what to do if there is no room.
   * Nothing is put or counted until it says so.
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
   * Takes a claimed message to a queue, or without an address publishes it, in one commit. It loses
   * any dead-letter header, unless that is to be kept. If it cannot go, the claim is untouched.
   */
  move(claim: Claim, claimed: Message, options: MoveOptions): ReasonError | undefined {
    const move = this.prepareMove(claimed, options);
    if (move instanceof ReasonError) return move;
    move(claim);
    return undefined;
  }

  /** {@link move}, for a message that is to be claimed only if it can go, and in this same turn. */
  prepareMove(message: Message, options: MoveOptions): Move | ReasonError {
    const { timeline, router } = this.parts;
    const deadLetter = options.keepHeader ? message.headers.deadLetter : undefined;
    const headers = withHeaders(message.headers, { deadLetter, delay: undefined });
    const moved = timeline.uncorrected({ ...message, headers });
    const plan = this.attempt(() => this.planMove(moved, options));
    if (plan instanceof ReasonError) return plan;
    const shortage = router.refusalOfMove(plan);
    if (shortage !== undefined) return shortage;
    return (claim) => {
      claim.remove('moved');
      router.carryOut(plan);
    };
  }

  /** The move of a dead letter to where it was bound, under the rights that it was put with. */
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

  /** Moves a claimed message to the dead-letter queue, limits or no limits: it is here already. */
  deadLetter(claim: Claim, claimed: Message, cause: ReasonError, meantFor?: QueueAddress): void {
    const plan = new Plan(this.parts.timeline.uncorrected(claimed), {});
    this.addDeadLetter(plan, plan.message, cause, meantFor);
    claim.remove('moved');
    this.parts.router.carryOut(plan);
  }

  /** Adds a dead letter to `plan`, unless its sender wants it discarded, and any report of it. */
  addDeadLetter(
    plan: Plan,
    message: Message,
    cause: ReasonError,
    meantFor: QueueAddress | undefined,
    /** Whose rights a retry needs: nobody's, where a route or subscription chose the queue. */
    producer = plan.producer,
  ): Copy | undefined {
    const { store, addressing, log } = this.parts;
    const address = message.headers.destination ?? meantFor;
    const fields = {
      topic: message.topic || undefined,
      queue: address?.queue,
      cause: cause.message,
    };
    // Asking for reports that it had no right to may be the very cause.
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
    // The broker may have chosen a subscriber's queue, or an upstream's, for a publication.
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
  /** Why there is no room for it, if there is none. */
  readonly shortage: ReasonError | undefined;
  /** Limits or no limits, and in this same turn. */
  put(): void;
}

interface SendOptions {
  readonly ifRefused?: 'dead-letter' | 'discard';
}

interface MoveOptions {
  /** Absent to publish it under its own topic. */
  readonly to?: QueueAddress | undefined;
  /** Whose rights apply. The operator's, unless given. */
  readonly producer?: Producer;
  readonly keepHeader?: boolean;
  /** Refuses a publication that nothing would take. */
  readonly needsTaker?: boolean;
  readonly reportArrival?: boolean;
}
