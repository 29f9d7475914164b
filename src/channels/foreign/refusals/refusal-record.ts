import type { Clock } from '../../../host/clock.ts';
import { keyOf, type Position } from '../../../manager/index.ts';
import type { Message } from '../../../message/message.ts';
import type { ReasonError } from '../../../message/reason.ts';

/** How many denied messages a connection holds back. */
export const MAX_HELD = 10_000;
/** To forget a message only has it sent once more. */
const MAX_REMEMBERED = 2 * MAX_HELD;
const MAX_TOPICS = 1000;
const FIRST_BLIND_WAIT_MS = 10_000;
const LONGEST_BLIND_WAIT_MS = 600_000;
const BAN_MS = 60_000;
/** One could be bad luck: a login that lapsed at just the wrong moment. */
const VERDICTS_FOR_BAN = 2;

/** An error is a verdict: the message is to be dead-lettered for that reason. */
type Standing = 'denied' | ReasonError;

interface Ban {
  readonly cause: ReasonError;
  readonly verdicts: number;
  readonly until: number;
}

/** What an upstream's access rules go by. */
export function subjectOf({ topic, retain }: Message): string {
  return `${Number(retain)}${topic}`;
}

/** What one address has refused. It outlasts a connection, as Mosquitto hangs up after refusing. */
export class RefusalRecord {
  /** Whether a denial costs the connection. */
  hangsUp = false;
  /** When denied messages may next be sent for want of any others, on the monotonic clock. */
  blindTryAt = -Infinity;

  private blindWaitMs = FIRST_BLIND_WAIT_MS;
  private readonly standings = new Map<string, Standing>();
  private readonly subjectsTried = new Set<string>();
  private readonly bans = new Map<string, Ban>();

  standingOf(position: Position): Standing | undefined {
    return this.standings.size === 0 ? undefined : this.standings.get(keyOf(position));
  }

  note(position: Position, standing: Standing): void {
    const { standings } = this;
    standings.set(keyOf(position), standing);
    if (standings.size <= MAX_REMEMBERED) return;
    const [oldest = ''] = standings.keys();
    standings.delete(oldest);
  }

  forget(position: Position): void {
    if (this.standings.size > 0) this.standings.delete(keyOf(position));
  }

  forgetDenials(): void {
    for (const [key, standing] of this.standings) {
      if (standing === 'denied') this.standings.delete(key);
    }
  }

  /** The upstream has accepted a message. */
  welcomed(): void {
    this.blindTryAt = -Infinity;
    this.blindWaitMs = FIRST_BLIND_WAIT_MS;
    this.subjectsTried.clear();
  }

  triedBlind(now: number): void {
    this.blindTryAt = now + this.blindWaitMs;
    this.blindWaitMs = Math.min(LONGEST_BLIND_WAIT_MS, 2 * this.blindWaitMs);
  }

  /** Whether no message like this one has yet been tried in the search for one that is accepted. */
  tryFirstOfItsKind(message: Message): boolean {
    const { subjectsTried } = this;
    if (subjectsTried.has(subjectOf(message))) return false;
    if (subjectsTried.size >= MAX_TOPICS) subjectsTried.clear();
    subjectsTried.add(subjectOf(message));
    return true;
  }

  /** Enough verdicts on one topic stand, for a while, for every other message on it. */
  countTowardsBan(message: Message, cause: ReasonError, clock: Clock): void {
    const earlier = this.currentBan(message, clock)?.verdicts ?? 0;
    if (this.bans.size >= MAX_TOPICS) this.liftBans();
    const until = clock.monotonic() + BAN_MS;
    this.bans.set(subjectOf(message), { cause, verdicts: earlier + 1, until });
  }

  banOn(message: Message, clock: Clock): ReasonError | undefined {
    const ban = this.currentBan(message, clock);
    return ban !== undefined && ban.verdicts >= VERDICTS_FOR_BAN ? ban.cause : undefined;
  }

  /** Whether a message like this one has lately been dead-lettered as forbidden. */
  isInDoubt(message: Message, clock: Clock): boolean {
    return this.currentBan(message, clock) !== undefined;
  }

  liftBans(): void {
    this.bans.clear();
  }

  private currentBan(message: Message, clock: Clock): Ban | undefined {
    const ban = this.bans.size === 0 ? undefined : this.bans.get(subjectOf(message));
    return ban !== undefined && clock.monotonic() < ban.until ? ban : undefined;
  }
}
