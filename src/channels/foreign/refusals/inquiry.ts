/** Hang-ups in a row, each on a link that had just been proved good, before a message is blamed. */
const STRIKES = 3;
const MAX_PASSED_OVER = 4096;

/** How things stood when the upstream hung up. */
export interface Testimony {
  readonly why: string;
  /** The first of the messages that were unanswered, and how many there were. */
  readonly oldest: string;
  readonly unanswered: number;
  /** What had been sent last, if a trial had chosen it. `proved` follows all the checks due. */
  readonly sent: 'witness' | 'suspect' | 'proved-suspect' | undefined;
}

/**
 * Finds out, over several connections to one address, whether the upstream hangs up because of one
 * message. Hang-ups that keep leaving the same message unanswered have messages sent singly; one
 * that is hung up on by itself becomes the suspect, and each connection then holds a `Trial`.
 * Anything else that goes wrong is a better explanation, and clears the suspect.
 */
export class Inquiry {
  /** How many more messages are to be sent one at a time. */
  singly = 0;
  suspect: string | undefined;
  /** How many messages to pass over in looking for a witness, since they may be as bad. */
  passOver = 0;
  /** How often the suspect has been tried for want of a witness. */
  unwitnessed = 0;
  lastWords = '';

  private strikes = 0;
  private lastOldest: string | undefined;

  get needsWitness(): boolean {
    return this.strikes === STRIKES - 1;
  }

  get isProven(): boolean {
    return this.strikes >= STRIKES;
  }

  /** For every call that ends: without testimony, unless it was a hang-up with messages in doubt. */
  weigh(testimony: Testimony | undefined): void {
    if (testimony === undefined) {
      this.dismiss();
      return;
    }
    const { oldest, unanswered, sent } = testimony;
    this.lastWords = testimony.why;
    if (sent === 'witness') {
      this.strikes = 0;
      this.passOver = Math.min(MAX_PASSED_OVER, this.passOver * 2 + 1);
    } else if (sent !== undefined && oldest === this.suspect) {
      if (sent === 'proved-suspect') this.strikes += 1;
      else this.unwitnessed += 1;
    } else {
      const isRepeat = oldest === this.lastOldest;
      this.dismiss();
      this.lastOldest = oldest;
      if (isRepeat) this.singly = Math.max(this.singly, unanswered);
      if (isRepeat && unanswered === 1) this.suspect = oldest;
    }
  }

  /** The suspect has been answered for, or dead-lettered. */
  close({ guilty }: { guilty: boolean }): void {
    this.passOver = guilty ? Math.max(0, this.passOver - 1) : 0;
    this.dismiss();
  }

  private dismiss(): void {
    this.suspect = this.lastOldest = undefined;
    this.strikes = this.unwitnessed = 0;
  }
}
