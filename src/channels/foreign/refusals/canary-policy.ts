import { Deadline } from '../../../host/clock.ts';
import { type Claim, keyOf } from '../../../manager/index.ts';
import type { Message } from '../../../message/message.ts';
import { sizeOf } from '../../../message/size.ts';
import type { Ending, Protocol, Refusal } from '../../link.ts';
import type {
  LoadedProtocol,
  RefusalPolicy,
  Screening,
  SenderControls,
} from '../../send/refusal-policy.ts';
import { HeldMessages } from './held-messages.ts';
import { type Attempt, awaitsCanary, type Failed } from './message-states.ts';
import { RefusalHistory } from './refusal-history.ts';
import { Throttle } from './throttle.ts';

/** With nothing accepted for this long after a refusal, the login or the link is at fault. */
const PATIENCE_MS = 5000;
/** A hang-up this soon after a refusal is put down to it. */
const HANG_UP_WITHIN_MS = 2000;
/** A link that carries this many times a suspect's size is not what stops the suspect. */
const PADDING_FACTOR = 2;
const PADDING_STEP_BYTES = 16 * 1024;
const MAX_QUOTED_CHARACTERS = 200;
/** The group of held messages that wait for a canary. Every other group is named for a topic. */
const AWAITING_CANARY = '';

/** Access rules can tell retained messages apart, and a message for a queue has no topic. */
function topicOf({ topic, retain, headers }: Message): string {
  if (headers.destination !== undefined) return `queue ${headers.destination.queue}`;
  return `${retain ? 'retained topic' : 'topic'} ${topic}`;
}

/** Gives a protocol its policies, which share one history of the address. */
export function withCanaries(dial: Protocol): LoadedProtocol {
  const history = new RefusalHistory();
  const policyFor = (sender: SenderControls): RefusalPolicy => new CanaryPolicy(history, sender);
  return { dial, policies: { policyFor, unreachable: () => history.linkFailed() } };
}

/**
 * The policy for one connection to a foreign broker. A message is blamed only if it fails again
 * after the upstream has accepted another, its canary. docs/refusals.md gives the whole machine.
 */
class CanaryPolicy implements RefusalPolicy {
  private readonly held: HeldMessages;
  private readonly throttle: Throttle;
  private readonly alarm: Deadline;
  private readonly unanswered = new Map<Claim, Attempt>();
  /** The send index of the latest message that this connection has accepted. */
  private canaryIndex = -1;
  private acceptedAt = -Infinity;
  /** Messages that failed before this send index are being retried for want of a canary. */
  private retryIndex = -1;
  /** Each canary can prove only one message poisonous, so canaries then go one at a time. */
  private isSparingCanaries = false;
  private paddedBytes = 0;
  /** The first denial that no canary has followed. */
  private denial: { why: string; at: number } | undefined;
  private last: (Refusal & { attempt: Attempt; at: number }) | undefined;

  constructor(
    private readonly history: RefusalHistory,
    private readonly sender: SenderControls,
  ) {
    this.held = new HeldMessages(sender);
    this.throttle = new Throttle(history.topics, this.held, sender);
    this.alarm = new Deadline(sender.clock, () => sender.wake());
  }

  get trouble(): RefusalPolicy['trouble'] {
    const { last, history } = this;
    if (history.latest === undefined) return undefined;
    const { cause, topic } = history.latest;
    const { isFailing, isRoundUnused } = history.topics.get(topic) ?? {};
    const isPaused = this.now < this.throttle.pausedUntil;
    const isWaiting = this.held.keys.size > 0 || (isFailing && !isRoundUnused);
    if (!isWaiting && !isPaused) return undefined;
    const isShutOut = last?.kind === 'busy' && last.at - this.acceptedAt > PATIENCE_MS;
    const why = `${cause.message}, for ${topic.slice(0, MAX_QUOTED_CHARACTERS)}`;
    return { why, isPaused: isPaused || isShutOut };
  }

  screen(next: Message): Screening {
    const { history, throttle, unanswered } = this;
    const key = keyOf(this.sender.cursor.position);
    if (this.held.keys.has(key)) {
      this.sender.cursor.skip();
      return 'passed';
    }
    const failed = history.messages.get(key);
    const topic = topicOf(next);
    if (failed?.state === 'condemned') return failed.cause;
    const ban = this.canaryIndex < 0 ? undefined : history.banOn(topic, this.now);
    if (ban !== undefined) return ban;
    if (failed === undefined ? throttle.passes(topic) : this.passes(failed)) return 'passed';

    const isSuspect = failed !== undefined && failed.state !== 'denied';
    const isProbing = isSuspect || history.suspect !== undefined;
    const isSingly = isProbing || history.singly > 0 || this.isSparingCanaries;
    if (unanswered.size >= (isSingly ? 1 : throttle.window)) return 'wait';
    if (!this.hasCome(throttle.pausedUntil)) return 'wait';
    history.suspect = isSuspect ? key : undefined;
    return isSuspect ? this.probe(next, failed) : 'send';
  }

  sending(claim: Claim, message: Message): void {
    const { history } = this;
    const [key, topic] = [keyOf(claim), topicOf(message)];
    const isAfterCanary = (history.messages.get(key)?.sendIndex ?? Infinity) < this.canaryIndex;
    this.unanswered.set(claim, { key, topic, sendIndex: history.sentCount++, isAfterCanary });
    this.throttle.sending(topic);
  }

  accepted(claim: Claim): void {
    const { history } = this;
    const { key, topic, sendIndex } = this.answer(claim);
    if (awaitsCanary(history.messages.get(key))) {
      // A message that had failed is now accepted, so the login was at fault. Clear the others.
      history.messages.clear();
      history.bans.clear();
    }
    history.messages.delete(key);
    history.bans.delete(topic);
    history.retries.reset();
    history.retryAt = this.denial = undefined;
    // A connection's first acceptance puts the bans into force, on held messages too.
    if (this.canaryIndex < 0) this.held.releaseAll();
    this.held.release(AWAITING_CANARY);
    this.canaryIndex = Math.max(this.canaryIndex, sendIndex);
    this.acceptedAt = this.now;
    this.isSparingCanaries = false;
    this.throttle.accepted(topic);
  }

  refused(claim: Claim, { kind, cause }: Refusal): void {
    const { history, throttle } = this;
    const attempt = this.answer(claim);
    const { key, topic } = attempt;
    this.last = { kind, cause, attempt, at: this.now };
    if (kind === 'busy' || kind === 'returned') {
      history.messages.delete(key);
      history.latest = { cause, topic };
      throttle.defer(topic, claim, kind === 'busy', this.unanswered.size);
      return;
    }
    // A batch keeps no bodies, so the message is dealt with when the cursor comes to it again.
    if (history.fail(attempt, kind, cause) === 'condemned') {
      if (kind === 'denied') throttle.open(topic);
      return;
    }
    // The login may be what is wrong, and may have been when the bans were earned.
    if (this.canaryIndex < 0 && history.bans.get(topic) === undefined) history.bans.clear();
    // No more can be held, so look for a canary on another topic.
    if (this.held.isFull(AWAITING_CANARY)) throttle.close(topic);
    this.denial ??= { why: cause.message, at: this.now };
    if (this.hasCome(this.denial.at + PATIENCE_MS)) this.sender.giveUp(cause.message);
  }

  idle(): void {
    const { history, denial } = this;
    if (denial !== undefined) {
      // A new connection reads the credentials afresh.
      if (this.hasCome(denial.at + PATIENCE_MS)) this.sender.giveUp(denial.why);
    } else if (this.held.has(AWAITING_CANARY)) {
      history.retryAt ??= this.now + history.retries.next();
      if (!this.hasCome(history.retryAt)) return;
      history.retryAt = undefined;
      this.retryIndex = history.sentCount;
      this.isSparingCanaries = false;
      this.held.release(AWAITING_CANARY);
    }
  }

  closed(why: string, ending: Ending | undefined): string {
    const { history, last, now } = this;
    const isLastAnswer = last !== undefined && last.attempt.sendIndex > this.canaryIndex;
    const isForRefusal = ending === 'hung-up' && isLastAnswer && now - last.at <= HANG_UP_WITHIN_MS;
    if (isForRefusal && last.kind === 'denied') {
      // Each further message of the topic would probably cost another connection.
      this.throttle.close(last.attempt.topic);
      if (last.attempt.isAfterCanary && last.cause.reason === 'NOT_AUTHORIZED') {
        history.countTowardsBan(last.attempt.topic, last.cause, now);
      }
    }
    const [oldest] = this.unanswered.values();
    if (ending === 'hung-up' && oldest) history.hungUp(why, oldest, this.unanswered.size);
    else history.linkFailed();
    this.alarm.cancel();
    this.throttle.stop();
    return isForRefusal ? `${last.cause.message}; then ${why}` : why;
  }

  private get now(): number {
    return this.sender.clock.monotonic();
  }

  /** Whether the time has come. If it has not, the sender is woken when it does. */
  private hasCome(time: number): boolean {
    if (this.now >= time) return true;
    this.alarm.within(time - this.now);
    return false;
  }

  /** Moves the cursor past a failed message, if it has still to wait for a canary. */
  private passes(failed: Failed): boolean {
    const isDue = failed.sendIndex < Math.max(this.canaryIndex, this.retryIndex);
    if (isDue || !awaitsCanary(failed)) return false;
    this.held.pass(AWAITING_CANARY);
    this.isSparingCanaries ||= failed.state !== 'denied' || this.held.isFull(AWAITING_CANARY);
    return true;
  }

  /** A suspect goes alone, after padding has shown that the link can carry a message of its size. */
  private probe(suspect: Message, failed: Failed): Screening {
    const bytes = Math.min(PADDING_STEP_BYTES, PADDING_FACTOR * sizeOf(suspect) - this.paddedBytes);
    // A retry without a canary can prove nothing, so it is not worth the padding.
    if (bytes <= 0 || (awaitsCanary(failed) && failed.sendIndex >= this.canaryIndex)) return 'send';
    this.paddedBytes += bytes;
    this.sender.pad(bytes);
    return 'wait';
  }

  private answer(claim: Claim): Attempt {
    const { history } = this;
    const attempt = this.unanswered.get(claim);
    if (attempt === undefined) throw new Error('an answer came for a message that was not sent');
    this.unanswered.delete(claim);
    history.singly = Math.max(0, history.singly - 1);
    history.suspect = undefined;
    return attempt;
  }
}
