import { Backoff } from '../../../host/backoff.ts';
import type { BoundedMap } from '../../../host/bounded-map.ts';
import type { Timer } from '../../../host/clock.ts';
import type { Position } from '../../../manager/index.ts';
import type { SenderControls } from '../../send/refusal-policy.ts';
import type { HeldMessages } from './held-messages.ts';

export const MAX_TOPICS = 4096;
const FIRST_WAIT_MS = 1000;
const LONGEST_WAIT_MS = 30_000;
/** Shared among the topics that wait, down to one message each. */
const LEAST_ROUND = 4;
/** More than one, so that a topic speeds up, but not so fast that it overshoots a limit by much. */
const CREDIT_PER_ACCEPTANCE = 1.25;
const WINDOW_PER_ACCEPTANCE = 1 / 8;

/** A topic that has been refused. */
export class SlowedTopic {
  readonly backoff = new Backoff(FIRST_WAIT_MS, LONGEST_WAIT_MS);
  /** How many more messages may be sent. From `-Infinity`, only a round can raise it. */
  credit = 0;
  /** When the next round is due, on the monotonic clock. */
  dueAt = -Infinity;
  /** Whether the upstream's last answer on this topic was a refusal. */
  isFailing = false;
  /** Whether nothing has been sent since the last round began. */
  isRoundUnused = false;
  failedRounds = 0;
  /** For each priority, the highest sequence number that has been refused. */
  readonly refusedUpTo: number[] = [];
}

/**
 * Slows each refused topic by itself: the topic waits, and then has a round of its oldest messages.
 * The whole link is slowed only when the upstream is too busy for several topics.
 */
export class Throttle {
  /** How many messages may be unanswered on the link. */
  window = Infinity;
  /** On the monotonic clock. */
  pausedUntil = -Infinity;

  /** How many topics have turned busy since a message was last accepted. */
  private busyTopics = 0;
  private readonly timers = new Map<string, Timer>();

  constructor(
    private readonly topics: BoundedMap<SlowedTopic>,
    private readonly held: HeldMessages,
    private readonly sender: SenderControls,
  ) {}

  /** Moves the cursor off a message of this topic, if the message must wait. */
  passes(name: string): boolean {
    const topic = this.topics.get(name);
    if (topic === undefined) return false;
    if (topic.credit >= 1) {
      if (!this.held.isOvertaken(name)) return false;
      // The credit was meant for messages that have since left the queue.
      this.held.release(name);
      return true;
    }
    this.held.pass(name);
    if (!this.timers.has(name)) this.awaitRound(name, topic);
    return true;
  }

  sending(name: string): void {
    const topic = this.topics.get(name);
    if (topic === undefined) return;
    if (topic.credit >= 1) topic.credit -= 1;
    topic.isRoundUnused = false;
  }

  accepted(name: string): void {
    this.busyTopics = 0;
    this.window += WINDOW_PER_ACCEPTANCE;
    const topic = this.topics.get(name);
    if (topic === undefined) return;
    topic.isFailing = false;
    topic.backoff.reset();
    topic.credit += CREDIT_PER_ACCEPTANCE;
    this.held.release(name, Math.ceil(CREDIT_PER_ACCEPTANCE));
  }

  /** For a refusal that may pass. The message is sent again in its topic's next round. */
  defer(name: string, position: Position, isBusy: boolean, unanswered: number): void {
    const turnsBusy = isBusy && !this.topics.get(name)?.isFailing;
    if (turnsBusy) this.busyTopics += 1;
    const topic = this.close(name);
    if (position.sequence > (topic.refusedUpTo[position.priority] ?? -1)) {
      // A message keeps its place through one refusal. One that is always refused must give way.
      topic.refusedUpTo[position.priority] = position.sequence;
      topic.credit = -Infinity;
    }
    // Held apart from the unsent messages, so that an acceptance does not have it sent again.
    if (!this.held.isFull(`refused ${name}`)) this.held.hold(`refused ${name}`, position);
    this.awaitRound(name, topic);

    // One busy topic may be only one full queue, and one that stays busy says nothing new.
    const isLinkAtFault = (turnsBusy && this.busyTopics > 1) || this.timers.size >= MAX_TOPICS;
    const now = this.sender.clock.monotonic();
    if (!isLinkAtFault || now < this.pausedUntil) return;
    this.pausedUntil = now + FIRST_WAIT_MS;
    this.window = Math.max(1, Math.min(this.window, unanswered) / 2);
  }

  /** Stops the topic until its next round. */
  close(name: string): SlowedTopic {
    const topic = this.topics.get(name) ?? new SlowedTopic();
    const { clock, random } = this.sender;
    const now = clock.monotonic();
    this.topics.set(name, topic);
    topic.isFailing = true;
    topic.credit = Math.min(topic.credit, 0);
    // Topics that came back together would use up a rate limit in the same order every time.
    if (now >= topic.dueAt) topic.dueAt = now + topic.backoff.next() * (1 - random.fraction() / 2);
    return topic;
  }

  /** Lets the topic run at full speed again. */
  open(name: string): void {
    this.topics.delete(name);
    this.held.release(name);
  }

  stop(): void {
    for (const timer of this.timers.values()) timer.cancel();
  }

  private awaitRound(name: string, topic: SlowedTopic): void {
    const { clock } = this.sender;
    this.timers.get(name)?.cancel();
    // Other topics go first on a new connection, even if this one is overdue.
    const waitMs = Math.max(FIRST_WAIT_MS, topic.dueAt - clock.monotonic());
    const timer = clock.after(waitMs, () => this.beginRound(name, topic));
    this.timers.set(name, timer);
  }

  /**
   * Rounds grow as 1, 2, 1, 4, 1, 2, 1, 8… That costs little on average, yet gets past any number
   * of messages that are always refused.
   */
  private beginRound(name: string, topic: SlowedTopic): void {
    this.timers.delete(name);
    if (topic.isFailing) topic.failedRounds += 1;
    const share = Math.ceil(LEAST_ROUND / (this.timers.size + 1));
    const size = share * Math.max(1, topic.failedRounds & -topic.failedRounds);
    // A round sends nothing if the messages that it was meant for have left the queue.
    const isUnlimited = topic.isRoundUnused || this.topics.get(name) !== topic;
    topic.isRoundUnused = true;
    topic.credit = Math.max(topic.credit, size);
    this.held.release(`refused ${name}`);
    this.held.release(name, isUnlimited ? Infinity : size);
    if (this.held.has(name)) this.awaitRound(name, topic);
  }
}
