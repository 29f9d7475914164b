import { type Clock, Deadline } from '../../host/clock.ts';
import {
  type ChannelManager,
  type Claim,
  type Cursor,
  keyOf,
  type Position,
  type Queue,
} from '../../manager/index.ts';
import { LOWEST_PRIORITY, type Message } from '../../message/message.ts';
import type { ReasonError } from '../../message/reason.ts';
import { sizeOf } from '../../message/size.ts';
import type { Denials } from '../foreign/refusals/denials.ts';
import { Inquiry, type Testimony } from '../foreign/refusals/inquiry.ts';
import { RefusalRecord } from '../foreign/refusals/refusal-record.ts';
import { Refusals } from '../foreign/refusals/refusals.ts';
import { Trial } from '../foreign/refusals/trial.ts';
import type { Batch, Link, Refusal } from '../link.ts';
import type { Pacing } from '../settings.ts';
import { InFlightBatch } from './in-flight-batch.ts';
import { StallWatch } from './stall-watch.ts';
import { SendWindow } from './window.ts';

/** Before compression. A larger message travels alone. */
const MAX_BATCH_BYTES = 64 * 1024;
/** A batch is at most this share of the window, and of a second's bandwidth. */
const BATCHES_PER_WINDOW = 4;
/** A limit on messages is met in this many even steps a second, so that no second has a burst. */
const STEPS_PER_SECOND = 100;
/** The network bunches messages up, and the peer counts them as they arrive. */
const RATE_MARGIN = 1.05;

interface SenderOptions {
  readonly pacing: Pacing;
  readonly ackTimeoutMs?: number | undefined;
  /** What earlier connections have found out about messages that the peer hangs up on. */
  readonly inquiry?: Inquiry;
  /** What it refused on earlier connections. */
  readonly refusals?: RefusalRecord;
  /** The lowest priority that may be sent now. ConnectionAttempt `wake` when it falls. */
  readonly lowestPriority?: () => number;
  /** Called when the peer confirms a batch. */
  readonly onProgress?: () => void;
  /** Called with the peer's reason when it puts messages off, and with nothing when it stops. */
  readonly onDeferred?: (why: string | undefined) => void;
  /** Called when the connection is getting nowhere, and should be given up. */
  readonly onStalled?: (why: string) => void;
}

/**
 * The one loop that empties a transmission queue into a link. It keeps several batches in flight,
 * most urgent first, and removes a message only when the peer has confirmed it.
 */
export class Sender {
  private readonly clock: Clock;
  private readonly cursor: Cursor;
  private readonly window = new SendWindow();
  private readonly inFlight = new Set<InFlightBatch>();
  private readonly nextTurn: Deadline;
  private readonly stallWatch: StallWatch;
  private readonly refusals: Refusals;
  private readonly denials: Denials;
  private readonly trial: Trial;
  private claimedBytes = 0;
  private sentCount = 0;
  private unanswered = 0;
  /** Whether a later batch has been answered before the oldest. */
  private overtaken = false;
  /** Message bytes to the wire byte, lately. */
  private compressionRatio = 1;
  private pacedUntil = -Infinity;
  /** When messages stop waiting for company. Whatever was queued before we connected has waited. */
  private lingerUntil: number | undefined = -Infinity;
  private stopped = false;

  constructor(
    private readonly manager: ChannelManager,
    private readonly queue: Queue,
    private readonly link: Link,
    private readonly options: SenderOptions,
  ) {
    this.clock = manager.clock;
    const onStalled = (): void => options.onStalled?.('messages are not being confirmed');
    this.stallWatch = new StallWatch(this.clock, onStalled, options.ackTimeoutMs);
    this.nextTurn = new Deadline(this.clock, () => this.takeTurn());
    this.cursor = queue.lease(() => this.takeTurn());
    this.refusals = new Refusals(options.refusals ?? new RefusalRecord(), {
      clock: this.clock,
      cursor: this.cursor,
      wake: () => this.wake(),
      onDeferred: (why) => options.onDeferred?.(why),
      onShutOut: (why) => options.onStalled?.(why),
    });
    this.denials = this.refusals.denials;
    this.trial = new Trial(options.inquiry ?? new Inquiry(), {
      clock: this.clock,
      cursor: this.cursor,
      wake: () => this.wake(),
      probe: (bytes, onAnswered) => this.probe(bytes, onAnswered),
      deadLetter: (claim, message, cause) => this.deadLetter(claim, message, cause),
    });
    this.wake();
  }

  get hasUnconfirmed(): boolean {
    return this.inFlight.size > 0;
  }

  wake(): void {
    if (!this.stopped) this.nextTurn.within(0);
  }

  /** Bytes have come from the peer. */
  heard(bytes: number): void {
    if (!this.overtaken) this.stallWatch.heard(bytes);
  }

  /** A message, or a batch of them, has come from the peer. */
  heardMessage(): void {
    this.stallWatch.heardMessage();
  }

  /** See {@link Refusals.explainHangUp}. */
  explainHangUp(): string | undefined {
    return this.refusals.explainHangUp();
  }

  /** For when the peer has hung up. Nothing, if no message was in doubt. */
  testimony(why: string): Testimony | undefined {
    const [flight] = this.inFlight;
    const oldest = flight?.openClaims[0];
    if (oldest === undefined || this.link.probe === undefined) return undefined;
    return { why, oldest: keyOf(oldest), unanswered: this.unanswered, sent: this.trial.sent };
  }

  /** Returns all that is unconfirmed to the queue. */
  stop(): void {
    this.stopped = true;
    this.nextTurn.cancel();
    this.stallWatch.cancel();
    this.cursor.close();
    this.denials.stop();
    this.trial.stop();
    for (const { openClaims } of this.inFlight) for (const claim of openClaims) claim.release();
    this.inFlight.clear();
  }

  /** How many more messages may be sent before one is answered. */
  private get credit(): number {
    const most = this.denials.isOverwhelmed ? 1 : Infinity;
    return Math.min(most, this.link.window, this.trial.window) - this.unanswered;
  }

  /** One batch a turn, so that a drain never keeps a publisher waiting for long. */
  private takeTurn(): void {
    if (this.stopped || !this.window.isOpen || this.credit <= 0) return;
    const lowestPriority = this.options.lowestPriority?.() ?? LOWEST_PRIORITY;
    const next = this.cursor.peek(lowestPriority);
    if (next === undefined) {
      if (this.cursor.waiting) return;
      this.lingerUntil = undefined;
      if (!this.hasUnconfirmed) this.denials.ranOut();
      return;
    }

    const now = this.clock.monotonic();
    const dueAt = Math.max(this.pacedUntil, this.refusals.pausedUntil, this.lingerFor(next, now));
    const waitMs = dueAt - now;
    if (waitMs <= 0) {
      if (!this.denials.allows(next) || !this.trial.allows(next, this.unanswered)) return;
      this.send(this.gather(next.priority), now);
    }
    this.nextTurn.within(waitMs);
  }

  private lingerFor(next: Message, now: number): number {
    const { lingerMs, urgentPriority } = this.options.pacing;
    this.lingerUntil ??= now + lingerMs;
    const fillsBatch = this.queue.bytes - this.claimedBytes >= MAX_BATCH_BYTES;
    return fillsBatch || next.priority >= urgentPriority ? now : this.lingerUntil;
  }

  private gather(priority: number): Batch {
    const { cursor, link } = this;
    const { bytesPerSecond, messagesPerSecond } = this.options.pacing;
    const most = Math.min(this.credit, Math.ceil(messagesPerSecond / STEPS_PER_SECOND));
    const wireBytes = Math.min(this.window.bytes, bytesPerSecond);
    let room = Math.min(MAX_BATCH_BYTES, (wireBytes / BATCHES_PER_WINDOW) * this.compressionRatio);
    const messages: Message[] = [];
    const claims: Claim[] = [];
    // Only the first has been past the denials and the trial.
    let isCleared = true;

    for (
      let next = cursor.peek(priority);
      next?.priority === priority && claims.length < most;
      next = cursor.peek(priority)
    ) {
      const first = claims[0];
      if (first !== undefined && sizeOf(next) > room) break;
      if (!isCleared && this.needsOwnTurn(cursor.position, next)) break;
      isCleared = false;
      const claim = cursor.claim();
      if (link.alreadyHas(claim)) {
        claim.remove('delivered');
        continue;
      }
      const refusal = this.refusals.takeVerdict(claim, next) ?? link.refusal(next);
      if (refusal !== undefined) {
        this.deadLetter(claim, next, refusal);
      } else if (first !== undefined && claim.run !== first.run) {
        claim.release();
        break;
      } else {
        messages.push(next);
        claims.push(claim);
        room -= claim.bytes;
      }
    }
    return { messages, claims };
  }

  private needsOwnTurn(position: Position, message: Message): boolean {
    return this.denials.isToBeHeld(position, message) || this.trial.isSuspect(position);
  }

  private send(batch: Batch, now: number): void {
    const { claims } = batch;
    if (claims.length === 0) return;
    const flight = new InFlightBatch(claims, this.sentCount, now);
    this.inFlight.add(flight);
    this.claimedBytes += flight.bytes;
    this.sentCount += claims.length;
    this.unanswered += claims.length;

    flight.wireBytes = this.link.send(batch, {
      all: () => claims.forEach((_, index) => this.settle(flight, index)),
      one: (index, refusal) => this.settle(flight, index, refusal),
    });
    // Sending can close the connection, which stops us.
    if (this.stopped) return;
    if (this.inFlight.size === 1) this.watchOldest();
    this.window.sent(flight.wireBytes);
    this.compressionRatio = (this.compressionRatio + flight.bytes / flight.wireBytes) / 2;
    const { bytesPerSecond, messagesPerSecond } = this.options.pacing;
    const seconds = Math.max(
      flight.wireBytes / bytesPerSecond,
      (RATE_MARGIN * claims.length) / messagesPerSecond,
    );
    this.pacedUntil = now + 1000 * seconds;
  }

  private settle(flight: InFlightBatch, index: number, refusal?: Refusal): void {
    const claim = this.stopped ? undefined : flight.answer(index);
    if (claim === undefined) return;
    const turn = flight.firstTurn + index;
    this.unanswered -= 1;
    this.claimedBytes -= claim.bytes;
    if (refusal === undefined) {
      claim.remove('delivered');
      this.refusals.accepted(claim, turn);
      flight.hasDelivered = true;
    } else {
      this.refusals.refused(claim, turn, refusal);
    }
    // A refusal can be the last straw, which stops us.
    if (this.stopped) return;
    this.trial.answered(refusal);
    if (flight.unanswered === 0) this.land(flight);
    this.wake();
  }

  private land(flight: InFlightBatch): void {
    const [oldest] = this.inFlight;
    this.inFlight.delete(flight);
    if (flight.hasDelivered) this.options.onProgress?.();
    this.window.confirmed(flight.wireBytes, this.clock.monotonic() - flight.sentAt);
    if (flight === oldest) this.watchOldest();
    else this.overtaken = true;
  }

  private watchOldest(): void {
    const [oldest] = this.inFlight;
    this.overtaken = false;
    if (oldest === undefined) this.stallWatch.cancel();
    else this.stallWatch.expect(oldest.wireBytes);
  }

  private probe(bytes: number, onAnswered: () => void): void {
    this.stallWatch.expect(bytes);
    this.link.probe?.(bytes, () => {
      this.stallWatch.cancel();
      onAnswered();
    });
  }

  private deadLetter(claim: Claim, message: Message, cause: ReasonError): void {
    this.manager.channels.arrivals.deadLetter(claim, message, cause, this.queue);
  }
}
