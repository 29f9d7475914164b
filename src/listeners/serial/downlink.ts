import { createHash } from 'node:crypto';
import * as v from 'valibot';
import { Backoff } from '../../host/backoff.ts';
import { Deadline } from '../../host/clock.ts';
import type { Cursor, Outcome, Queue, Table } from '../../manager/index.ts';
import { HIGHEST_PRIORITY, LOWEST_PRIORITY, type Message } from '../../message/message.ts';
import { encodeCommand } from '../../wire/serial/bodies.ts';
import {
  type Frame,
  FrameType,
  ID_BYTES,
  MAX_BODY_BYTES,
  Result,
} from '../../wire/serial/frames.ts';
import type { PortContext } from './intake.ts';

/** Opening the port resets an Arduino, and its boot loader would take a frame for an upload. */
const BOOT_MS = 2500;
const FIRST_RETRY_MS = 250;
const LONGEST_RETRY_MS = 4000;
/** With the start and stop bits. */
const BITS_PER_BYTE = 10;

/**
 * Sends a device its commands, one at a time, each until it is answered.
 *
 * The device remembers only its latest command, so none may overtake one that has been sent, even
 * after a crash. Hence the priority being served is on disk before anything is sent, and the
 * command in flight is the first of that priority. It is not claimed, so that it can still expire.
 */
export class Downlink {
  private readonly cursor: Cursor;
  private readonly served: Table<number>;
  private readonly sending: Deadline;
  private priority: number | undefined;
  private state: 'idle' | 'syncing' | 'waiting' | 'ended' = 'syncing';
  /** The id of the command that has been sent since the served priority was last synced. */
  private sentId: string | undefined;
  private readonly backoff = new Backoff(FIRST_RETRY_MS, LONGEST_RETRY_MS);

  constructor(
    private readonly context: PortContext,
    queue: Queue,
    private readonly send: (frame: Frame) => void,
  ) {
    const { manager, settings } = context;
    this.served = manager.table('serial-command', v.number());
    this.priority = this.served.get(settings.name);
    this.sending = new Deadline(manager.host.clock, () => this.offer());
    // In this order, `peek(priority)` looks at that priority before any other.
    this.cursor = queue.open({
      order: 'lowest-priority',
      onReady: () => {
        if (this.state === 'idle') this.sending.within(0);
      },
    });
    // Changes from the last opening of the port may not be on disk yet.
    manager.afterSync(() => {
      if (this.state !== 'syncing') return;
      this.state = 'waiting';
      this.sending.within(BOOT_MS);
    });
  }

  /** The device has just started, and is listening. */
  hurry(): void {
    this.backoff.reset();
    if (this.state === 'waiting') this.sending.within(0);
  }

  settle(id: string, result: number): void {
    if (this.state === 'syncing') return;
    const command = this.inFlight();
    if (command === undefined || id !== this.idOf(command) || result === Result.BUSY) return;
    if (result === Result.OK) this.finish(command, 'delivered');
    else this.finish(command, result === Result.TOO_LARGE ? 'tooLarge' : 'rejected');
  }

  end(): void {
    this.state = 'ended';
    this.sending.cancel();
    this.cursor.close();
  }

  private offer(): void {
    if (this.context.manager.stopped) return;
    this.state = 'idle';
    const command = this.inFlight();
    if (command !== undefined && this.sentId !== undefined && this.sentId !== this.idOf(command)) {
      // The last command sent was evicted or expired. A crash must not revive it after this one.
      this.serve(this.priority);
    } else if (command !== undefined) {
      this.transmit(command);
    } else if (this.priority === undefined || !this.cursor.waiting) {
      const priority = this.mostUrgent();
      if (priority !== undefined) this.serve(priority);
    }
  }

  private transmit(command: Message): void {
    const { prefix, baud } = this.context.settings;
    const isBelowPrefix = command.topic.startsWith(`${prefix}/`);
    const topic = isBelowPrefix ? command.topic.slice(prefix.length + 1) : command.topic;
    const body = encodeCommand(topic, command.body);
    if (body.length > MAX_BODY_BYTES) {
      this.finish(command, 'tooLarge');
      return;
    }
    this.sentId = this.idOf(command);
    this.send({ type: FrameType.COMMAND, id: this.sentId, body });
    this.state = 'waiting';
    this.sending.within(this.backoff.next() + (1000 * body.length * BITS_PER_BYTE) / baud);
  }

  private finish({ topic }: Message, outcome: Outcome): void {
    const { settings, log } = this.context;
    this.cursor.claim().remove(outcome);
    if (outcome !== 'delivered') {
      log.warn({ port: settings.name, topic, reason: outcome }, 'serial command dropped');
    }
    this.serve(undefined);
  }

  private serve(priority: number | undefined): void {
    const { manager, settings } = this.context;
    this.priority = priority;
    this.sentId = undefined;
    if (priority === undefined) this.served.delete(settings.name);
    else this.served.put(settings.name, priority);
    if (priority !== undefined) manager.urgency.note(priority);

    this.state = 'syncing';
    this.backoff.reset();
    this.sending.cancel();
    manager.afterSync(() => {
      if (this.state === 'syncing') this.sending.within(0);
    });
  }

  /** Leaves the cursor on the command that it returns. */
  private inFlight(): Message | undefined {
    if (this.priority === undefined) return undefined;
    const message = this.cursor.peek(this.priority);
    return message && this.cursor.position.priority === this.priority ? message : undefined;
  }

  private mostUrgent(): number | undefined {
    for (let priority = HIGHEST_PRIORITY; priority >= LOWEST_PRIORITY; priority -= 1) {
      if (this.cursor.peek(priority) !== undefined) return priority;
      if (this.cursor.waiting) break;
    }
    return undefined;
  }

  /** The same after a restart, and different for a message that is put a second time. */
  private idOf({ origin, serial }: Message): string {
    const identity = `${origin.id}/${serial}/${this.cursor.position.sequence}`;
    return createHash('sha256').update(identity).digest().toString('hex', 0, ID_BYTES);
  }
}
