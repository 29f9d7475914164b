import type { Clock, Timer } from '../../../host/clock.ts';
import { type Claim, type Cursor, keyOf, type Position } from '../../../manager/index.ts';
import type { Message } from '../../../message/message.ts';
import { ReasonError } from '../../../message/reason.ts';
import { sizeOf } from '../../../message/size.ts';
import type { Refusal } from '../../link.ts';
import type { Inquiry, Testimony } from './inquiry.ts';

/** A link that carries this many times the suspect's size is not what stops it. */
const PROBE_FACTOR = 2;
const PROBE_STEP_BYTES = 16 * 1024;
const FIRST_WAIT_MS = 2000;
const LONGEST_WAIT_MS = 600_000;

/** What a trial needs of the sender. */
interface Court {
  readonly clock: Clock;
  readonly cursor: Cursor;
  wake(): void;
  probe(bytes: number, onAnswered: () => void): void;
  deadLetter(claim: Claim, message: Message, cause: ReasonError): void;
}

/**
 * One connection's part in an {@link Inquiry}. Before the suspect is sent, a probe shows that the
 * link can carry that much. Before it is sent for the last time, another message goes ahead as a
 * witness, to show that the upstream is taking messages from us at all.
 */
export class Trial {
  sent: Testimony['sent'];

  private readonly setAside: Claim[] = [];
  private witness: 'wanted' | 'heard' | 'none' = 'wanted';
  private waiting: Timer | undefined;
  private probedBytes = 0;
  private probing = false;

  constructor(
    private readonly inquiry: Inquiry,
    private readonly court: Court,
  ) {}

  /** How many messages may be unanswered. */
  get window(): number {
    if (this.probing) return 0;
    return this.inquiry.singly > 0 || this.sent !== undefined ? 1 : Infinity;
  }

  isSuspect(position: Position): boolean {
    return this.inquiry.suspect !== undefined && keyOf(position) === this.inquiry.suspect;
  }

  /** Whether `next`, which the cursor is on, may be sent now. If not, the sender will be woken. */
  allows(next: Message, unanswered: number): boolean {
    const { inquiry, court } = this;
    if (inquiry.suspect === undefined) return true;
    if (this.sent === 'witness') {
      if (this.waiting === undefined || this.setAside.length > inquiry.passOver) return true;
      this.putAside();
      return false;
    }
    if (!this.isSuspect(court.cursor.position)) return true;
    if (unanswered > 0) return false;

    if (inquiry.isProven) {
      this.convict(next);
    } else if (inquiry.needsWitness && this.witness === 'wanted') {
      this.callWitness();
    } else if (this.witness !== 'none' && this.probedBytes < PROBE_FACTOR * sizeOf(next)) {
      this.probe(PROBE_FACTOR * sizeOf(next) - this.probedBytes);
    } else {
      this.sent = this.witness === 'none' ? 'suspect' : 'proved-suspect';
      return true;
    }
    return false;
  }

  answered(refusal: Refusal | undefined): void {
    const { inquiry } = this;
    if (inquiry.singly > 0) inquiry.singly -= 1;
    if (this.sent === undefined) return;
    if (this.sent !== 'witness') inquiry.close({ guilty: false });
    else this.witness = refusal === undefined ? 'heard' : 'none';
    this.stop();
  }

  stop(): void {
    this.sent = undefined;
    this.waiting?.cancel();
    for (const claim of this.setAside.splice(0)) claim.release();
  }

  private convict(message: Message): void {
    const { inquiry, court } = this;
    const text = `the upstream takes other messages, and hangs up on this one: ${inquiry.lastWords}`;
    court.deadLetter(court.cursor.claim(), message, new ReasonError('CONNECTION_BROKEN', text));
    inquiry.close({ guilty: true });
    court.wake();
  }

  private callWitness(): void {
    const { inquiry, court } = this;
    const waitMs = Math.min(LONGEST_WAIT_MS, FIRST_WAIT_MS * 2 ** inquiry.unwitnessed);
    this.sent = 'witness';
    this.waiting = court.clock.after(waitMs, () => this.makeDo());
    this.putAside();
  }

  /** The queue has run out. Its last message must serve, or else the suspect is tried anyway. */
  private makeDo(): void {
    this.waiting = undefined;
    this.setAside.pop()?.release();
    if (this.setAside.length === 0) {
      this.witness = 'none';
      this.sent = undefined;
    }
    this.court.wake();
  }

  private putAside(): void {
    this.setAside.push(this.court.cursor.claim());
    this.court.wake();
  }

  private probe(remainingBytes: number): void {
    const bytes = Math.min(remainingBytes, PROBE_STEP_BYTES);
    this.probing = true;
    this.court.probe(bytes, () => {
      this.probing = false;
      this.probedBytes += bytes;
      this.court.wake();
    });
  }
}
