import { type Clock, Deadline } from '../../../host/clock.ts';
import { type Claim, type Cursor, keyOf, type Position } from '../../../manager/index.ts';
import type { Message } from '../../../message/message.ts';
import type { ReasonError } from '../../../message/reason.ts';
import { MAX_HELD, type RefusalRecord, subjectOf } from './refusal-record.ts';

/** With nothing accepted for this long after a denial, it is the login that is in question. */
const PATIENCE_MS = 5000;
/** The turn of a message that has not been sent on this connection. */
const UNSENT = -1;

/** What denials need of the sender. */
export interface Sending {
  readonly clock: Clock;
  readonly cursor: Cursor;
  wake(): void;
  /** The peer denies everything. A new connection will read the credentials afresh. */
  onShutOut(why: string): void;
}

interface Held {
  readonly claim: Claim;
  readonly turn: number;
}

/**
 * Tells, on one connection, a forbidden message from a login that has lapsed. A denied message is
 * held until one sent after it is accepted, which shows that we are welcome. It is then sent again,
 * and only a denial of that is held against it. `turn` counts messages in the order they were sent.
 */
export class Denials {
  private held: Held[] = [];
  /** What is held unsent, until we are welcome or have nothing else to send. */
  private holding: 'denied-and-alike' | 'denied' | 'nothing' = 'denied-and-alike';
  private readonly deniedSubjects = new Set<string>();
  private readonly secondChances = new Set<string>();
  private hasSkipped = false;
  private lastAcceptedTurn = UNSENT;
  private lastDenial: string | undefined;
  private readonly patience: Deadline;
  private isOutOfPatience = false;

  constructor(
    private readonly record: RefusalRecord,
    private readonly sending: Sending,
  ) {
    this.patience = new Deadline(sending.clock, () => {
      this.isOutOfPatience = true;
      sending.wake();
    });
  }

  get isOverwhelmed(): boolean {
    return this.held.length >= MAX_HELD;
  }

  private get isWelcome(): boolean {
    return this.lastAcceptedTurn !== UNSENT;
  }

  isToBeHeld(position: Position, message: Message): boolean {
    if (this.holding === 'nothing') return false;
    const standing = this.record.standingOf(position);
    if (standing !== undefined) return standing === 'denied';
    // Each that is like a denied one would probably cost another connection.
    if (this.holding === 'denied' || !this.record.hangsUp || this.isOverwhelmed) return false;
    const isAlike = this.deniedSubjects.has(subjectOf(message));
    return isAlike || this.record.isInDoubt(message, this.sending.clock);
  }

  /** Whether `next`, which the cursor is on, may be sent. If not, the cursor is moved past it. */
  allows(next: Message): boolean {
    const { cursor } = this.sending;
    if (this.isToBeHeld(cursor.position, next)) {
      this.held.push({ claim: cursor.claim(), turn: UNSENT });
      this.deniedSubjects.add(subjectOf(next));
      this.isOutOfPatience = false;
      this.patience.within(PATIENCE_MS);
    } else if (!this.isOverwhelmed || this.record.tryFirstOfItsKind(next)) {
      return true;
    } else {
      // No more can be held, so look further on for another topic.
      cursor.skip();
      this.hasSkipped = true;
    }
    this.sending.wake();
    return false;
  }

  /** For a message that is about to be sent: the ban on its topic, if that is to stop it. */
  screen(claim: Claim, message: Message): ReasonError | undefined {
    if (!this.isWelcome) return undefined;
    const ban = this.record.banOn(message, this.sending.clock);
    if (ban !== undefined) this.record.forget(claim);
    else if (this.record.standingOf(claim) === 'denied') this.secondChances.add(keyOf(claim));
    return ban;
  }

  accepted(claim: Claim, turn: number): void {
    if (this.record.standingOf(claim) === 'denied') {
      // It was the login, then, so the others that it denied start afresh.
      this.secondChances.clear();
      this.record.forgetDenials();
    }
    if (!this.isWelcome || this.isOverwhelmed) this.record.welcomed();
    if (this.lastDenial !== undefined) this.record.hangsUp = false;
    this.lastAcceptedTurn = Math.max(this.lastAcceptedTurn, turn);
    this.holding = 'nothing';
    this.releaseOvertaken();
  }

  /** Whether the message, which has now been answered for, was on its second chance. */
  endSecondChance(claim: Claim): boolean {
    return this.secondChances.size > 0 && this.secondChances.delete(keyOf(claim));
  }

  hold(claim: Claim, turn: number, why: string): void {
    this.record.note(claim, 'denied');
    this.held.push({ claim, turn });
    // The login may be what is wrong, and may have been when the bans were earned.
    if (!this.isWelcome) this.record.liftBans();
    const isFirst = this.lastDenial === undefined;
    this.lastDenial = why;

    if (turn < this.lastAcceptedTurn) {
      this.releaseOvertaken();
    } else if (this.isOutOfPatience && !isFirst) {
      this.sending.onShutOut(why);
    } else {
      this.isOutOfPatience = false;
      this.patience.within(PATIENCE_MS);
    }
  }

  /** Nothing is in flight or left to send, so nothing is about to show that we are welcome. */
  ranOut(): void {
    if (!this.isOutOfPatience) return;
    if (this.lastDenial !== undefined) {
      this.sending.onShutOut(this.lastDenial);
      return;
    }
    const { record } = this;
    const now = this.sending.clock.monotonic();
    const wasNeverSent = ({ claim }: Held): boolean => record.standingOf(claim) === undefined;
    if (this.held.some(wasNeverSent)) {
      this.holding = 'denied';
      record.liftBans();
      this.release(wasNeverSent);
    } else if (now >= record.blindTryAt) {
      this.holding = 'nothing';
      record.liftBans();
      record.triedBlind(now);
      this.release(() => true);
    } else {
      this.isOutOfPatience = false;
      this.patience.within(Math.min(PATIENCE_MS, record.blindTryAt - now));
    }
  }

  stop(): void {
    this.patience.cancel();
    for (const { claim } of this.held.splice(0)) claim.release();
  }

  private releaseOvertaken(): void {
    const isOvertaken = ({ turn }: Held): boolean => turn < this.lastAcceptedTurn;
    if (this.held.some(isOvertaken)) this.release(isOvertaken);
  }

  private release(isDue: (held: Held) => boolean): void {
    const due = this.held.filter(isDue);
    this.held = this.held.filter((one) => !isDue(one));
    for (const { claim } of due) claim.release();
    if (this.hasSkipped) this.sending.cursor.rewind();
    this.hasSkipped = this.isOutOfPatience = false;
    this.patience.cancel();
    if (this.held.length > 0) this.patience.within(PATIENCE_MS);
    this.sending.wake();
  }
}
