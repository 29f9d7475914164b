import type { Claim } from '../../../manager/index.ts';
import type { Message } from '../../../message/message.ts';
import type { ReasonError } from '../../../message/reason.ts';
import type { Refusal } from '../../link.ts';
import { Denials, type Sending } from './denials.ts';
import type { RefusalRecord } from './refusal-record.ts';

const FIRST_PAUSE_MS = 1000;
const LONGEST_PAUSE_MS = 30_000;
/** A hang-up this soon after a refusal is put down to it. */
const HANG_UP_WITHIN_MS = 2000;

interface Pausing extends Sending {
  /** Called with the peer's reason when sending pauses, and with nothing once it takes more. */
  onDeferred(why: string | undefined): void;
}

/** Decides what follows when the peer refuses a message on one connection. */
export class Refusals {
  /** On the monotonic clock. */
  pausedUntil = -Infinity;
  readonly denials: Denials;

  /** The peer's last answer, if that was a refusal. */
  private last: (Refusal & { readonly at: number }) | undefined;
  private pauseMs = 0;

  constructor(
    private readonly record: RefusalRecord,
    private readonly sending: Pausing,
  ) {
    this.denials = new Denials(record, sending);
  }

  /** Why a message that is about to be sent must be dead-lettered instead, if it must. */
  takeVerdict(claim: Claim, message: Message): ReasonError | undefined {
    const { record } = this;
    const standing = record.standingOf(claim);
    if (typeof standing !== 'object') return this.denials.screen(claim, message);
    // To judge each message of a forbidden topic would take two connections apiece.
    if (record.hangsUp && standing.reason === 'NOT_AUTHORIZED') {
      record.countTowardsBan(message, standing, this.sending.clock);
    }
    record.forget(claim);
    return standing;
  }

  accepted(claim: Claim, turn: number): void {
    this.last = undefined;
    this.denials.accepted(claim, turn);
    this.record.forget(claim);
    if (this.pauseMs > 0 && this.sending.clock.monotonic() >= this.pausedUntil) {
      this.pauseMs = 0;
      this.sending.onDeferred(undefined);
    }
  }

  refused(claim: Claim, turn: number, { kind, cause }: Refusal): void {
    this.last = { kind, cause, at: this.sending.clock.monotonic() };
    const wasSecondChance = this.denials.endSecondChance(claim);
    if (kind === 'denied' && !wasSecondChance) {
      this.denials.hold(claim, turn, cause.message);
      return;
    }
    if (kind === 'temporary') {
      this.record.forget(claim);
      this.pause(cause.message);
    } else {
      // A flight keeps no bodies, so it is dead-lettered when the cursor comes to it again.
      this.record.note(claim, cause);
    }
    claim.release();
  }

  /** For when the peer has hung up. Gives its words, if that was straight after a refusal. */
  explainHangUp(): string | undefined {
    const { last } = this;
    if (last === undefined || this.sending.clock.monotonic() - last.at > HANG_UP_WITHIN_MS) {
      return undefined;
    }
    if (last.kind === 'denied') this.record.hangsUp = true;
    return last.cause.message;
  }

  private pause(why: string): void {
    const now = this.sending.clock.monotonic();
    if (now < this.pausedUntil) return;
    this.pauseMs = Math.min(LONGEST_PAUSE_MS, Math.max(FIRST_PAUSE_MS, this.pauseMs * 2));
    this.pausedUntil = now + this.pauseMs;
    this.sending.onDeferred(why);
  }
}
