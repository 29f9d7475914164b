import { Backoff } from '../../host/backoff.ts';
import type { Timer } from '../../host/clock.ts';
import { describeError } from '../../host/errors.ts';
import type { ChannelManager, Producer } from '../../manager/index.ts';
import type { Message } from '../../message/message.ts';
import { type Packed, unpack } from '../../message/packing.ts';
import { MAX_BATCHES_IN_FLIGHT } from '../send/window.ts';
import type { FrameSocket } from './frame-socket.ts';
import { CONFIRM, FULL, READY } from './frames.ts';
import type { StreamMarks } from './marks.ts';

const MAX_BATCH_MESSAGES = 4096;
const FIRST_RETRY_MS = 1000;
const LONGEST_RETRY_MS = 30_000;

interface Numbered {
  readonly sequence: number;
  readonly message: Message;
}

export interface Source {
  readonly epoch: string;
  readonly marks: StreamMarks;
  readonly producer: Producer;
}

/** Stores the batches that come over one connection, each message once, and confirms them. */
export class Receiver {
  /** Batches that come between our READY and the peer's START are stale, and are ignored. */
  private state: 'full' | 'ready' | 'receiving' = 'ready';
  private retry: Timer | undefined;
  private readonly backoff = new Backoff(FIRST_RETRY_MS, LONGEST_RETRY_MS);
  private unconfirmed = 0;

  constructor(
    private readonly manager: ChannelManager,
    private readonly frames: FrameSocket,
    private readonly source: Source,
  ) {}

  /** Tells the sender how far we have got, which settles whatever it has in doubt. */
  invite({ forgot } = { forgot: false }): void {
    this.state = 'ready';
    const marks = this.source.marks.recent();
    this.manager.afterSync(() => this.frames.send([READY, forgot ? { marks, forgot } : { marks }]));
  }

  onStart(): void {
    if (this.state !== 'ready') throw new Error('START came without a READY');
    this.state = 'receiving';
  }

  onBatch(stream: string, steps: readonly number[], packed: Packed): void {
    if (this.state !== 'receiving') return;
    const { manager, frames } = this;
    const batch = numbered(unpack(packed, manager.timeline.now(), this.source.epoch), steps);

    const refused = this.store(stream, batch);
    if (refused !== undefined) {
      this.state = 'full';
      manager.afterSync(() => frames.send([FULL, refused.why]));
      this.retryLater(stream, refused.item);
      return;
    }
    this.backoff.ease();
    this.unconfirmed += 1;
    manager.afterSync(() => {
      this.unconfirmed -= 1;
      frames.send([CONFIRM, 1]);
    });
    // Duplicates never congest the store, so batches are counted as well.
    if (manager.congested || this.unconfirmed > MAX_BATCHES_IN_FLIGHT) {
      frames.pause();
      manager.afterSync(() => frames.resume());
    }
  }

  stop(): void {
    this.retry?.cancel();
  }

  /** Takes in the messages that are new, up to the first that there is no room for. */
  private store(
    stream: string,
    batch: readonly Numbered[],
  ): { item: Numbered; why: string } | undefined {
    const { marks, producer } = this.source;
    const before = marks.get(stream);
    let mark = before;
    try {
      for (const item of batch) {
        if (item.sequence <= mark) continue;
        const refusal = this.manager.channels.arrivals.accept(item.message, producer);
        if (refusal !== undefined) return { item, why: refusal.message };
        mark = item.sequence;
      }
      return undefined;
    } finally {
      if (mark > before) marks.set(stream, mark);
    }
  }

  /** Keeps the one refused message to try with, so that nothing is sent again until it fits. */
  private retryLater(stream: string, item: Numbered): void {
    this.retry = this.manager.clock.after(this.backoff.next(), () => {
      try {
        if (this.store(stream, [item]) === undefined) this.invite();
        else this.retryLater(stream, item);
      } catch (error) {
        this.frames.close(describeError(error));
      }
    });
  }
}

function numbered(messages: readonly Message[], steps: readonly number[]): Numbered[] {
  if (steps.length !== messages.length || messages.length > MAX_BATCH_MESSAGES) {
    throw new Error('a batch has the wrong number of messages');
  }
  let sequence = 0;
  return messages.map((message, index) => {
    const step = steps[index] ?? 0;
    sequence += step;
    if (step < (index === 0 ? 0 : 1) || !Number.isSafeInteger(sequence)) {
      throw new Error('the sequence numbers of a batch do not rise');
    }
    return { sequence, message };
  });
}
