import { Backoff } from '../../../host/backoff.ts';
import { BoundedMap } from '../../../host/bounded-map.ts';
import { ReasonError } from '../../../message/reason.ts';
import {
  type Attempt,
  type Failed,
  type Failure,
  nextState,
  type State,
} from './message-states.ts';
import { MAX_TOPICS, type SlowedTopic } from './throttle.ts';

/** A message that is forgotten is `clear` again, so it is only sent once more. */
const MAX_REMEMBERED = 40_000;
const FIRST_RETRY_MS = 5000;
const LONGEST_RETRY_MS = 600_000;
const BAN_MS = 60_000;
/** One could be bad luck: a login that lapsed at just the wrong moment. */
const CONDEMNED_FOR_BAN = 2;

/** What one address has refused. It outlasts a connection, as Mosquitto hangs up after refusing. */
export class RefusalHistory {
  readonly messages = new BoundedMap<Failed>(MAX_REMEMBERED);
  readonly topics = new BoundedMap<SlowedTopic>(2 * MAX_TOPICS);
  readonly bans = new BoundedMap<{ cause: ReasonError; count: number; until: number }>(MAX_TOPICS);
  /** Spaces the retries of messages for which no canary comes. */
  readonly retries = new Backoff(FIRST_RETRY_MS, LONGEST_RETRY_MS);
  /** When the next such retry is due, on the monotonic clock. */
  retryAt: number | undefined;
  /** The latest failure, on any connection. */
  latest: { cause: ReasonError; topic: string } | undefined;
  sentCount = 0;
  /** How many more messages are to be sent one at a time, to find which is being hung up on. */
  singly = 0;
  /** The suspect that is being probed, until another message is sent or any is answered. */
  suspect: string | undefined;
  private lastOldest: string | undefined;

  fail(attempt: Attempt, failure: Failure, cause: ReasonError): State {
    const { key, topic, sendIndex, isAfterCanary } = attempt;
    this.latest = { cause, topic };
    const state = nextState(this.messages.get(key)?.state ?? 'clear', failure, isAfterCanary);
    this.messages.set(key, { state, cause, sendIndex });
    return state;
  }

  /** A hang-up counts against a message only if it was alone, and the oldest at the last one too. */
  hungUp(why: string, oldest: Attempt, unanswered: number): void {
    const isRepeat = oldest.key === this.lastOldest;
    this.lastOldest = oldest.key;
    if (oldest.key === this.suspect || (isRepeat && unanswered === 1)) {
      const text = `the upstream takes other messages, and hangs up on this one: ${why}`;
      this.fail(oldest, 'hung-up', new ReasonError('CONNECTION_BROKEN', text));
    } else if (isRepeat) {
      this.singly = Math.max(this.singly, unanswered);
    }
  }

  /** Any other end to a connection is a better explanation, and clears the suspect. */
  linkFailed(): void {
    if (this.suspect !== undefined) this.messages.delete(this.suspect);
    this.suspect = this.lastOldest = undefined;
  }

  /** To prove each message of a forbidden topic at fault would take two connections apiece. */
  countTowardsBan(topic: string, cause: ReasonError, now: number): void {
    const earlier = this.bans.get(topic);
    const count = earlier !== undefined && now < earlier.until ? earlier.count + 1 : 1;
    this.bans.set(topic, { cause, count, until: now + BAN_MS });
  }

  banOn(topic: string, now: number): ReasonError | undefined {
    const ban = this.bans.get(topic);
    return ban && ban.count >= CONDEMNED_FOR_BAN && now < ban.until ? ban.cause : undefined;
  }
}
