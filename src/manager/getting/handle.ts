import type { Message } from '../../message/message.ts';
import { ReasonError } from '../../message/reason.ts';
import type { Selector } from '../../selector/selector.ts';
import type { Queue } from '../queue/queue.ts';
import type { Cursor, ReadContext } from '../queue/reading/cursor.ts';
import { Consumer } from './consumer.ts';

/** `browse` leaves the queue open to an exclusive consumer, and does not hold off a trigger. */
export type Access = 'shared' | 'exclusive' | 'browse';

export interface HandleOwner {
  /** Why the handle may not read now, or undefined if it may. */
  obstacle(handle: QueueHandle): ReasonError | undefined;
  /** Why no handle may claim messages from `queue`, or undefined if handles may. */
  refusalOfClaims(queue: Queue): ReasonError | undefined;
  closed(handle: QueueHandle): void;
}

/** A queue that a client has open for reading. */
export class QueueHandle {
  closed = false;
  private oneAtATime: Consumer | undefined;
  private readonly cursors: Cursor[] = [];

  constructor(
    /** The name that the client opened, which may be an alias. */
    readonly name: string,
    readonly queue: Queue,
    readonly access: Access,
    private readonly selector: Selector | undefined,
    private readonly owner: HandleOwner,
    private readonly context: ReadContext,
  ) {}

  /** Gets and browses one message per call. */
  get consumer(): Consumer {
    return (this.oneAtATime ??= new Consumer(this.queue, this.selector, this.context, {
      toReading: () => this.obstacle(),
      toClaiming: () => this.owner.refusalOfClaims(this.queue),
    }));
  }

  /** Streams messages. Check {@link obstacle} before claiming, and again after each `onReady`. */
  openCursor(onReady: () => void): Cursor {
    const cursor = this.queue.open({ selector: this.selector, onReady });
    this.cursors.push(cursor);
    return cursor;
  }

  /** Why reading is refused. Only GET_INHIBITED is temporary: an operator can lift it. */
  obstacle(): ReasonError | undefined {
    if (this.closed) return new ReasonError('HOBJ_ERROR', `${this.name} has been closed`);
    return this.owner.obstacle(this);
  }

  /** Called by the owner when a definition or an access rule has changed. */
  wake(): void {
    this.oneAtATime?.wake();
    for (const cursor of this.cursors) cursor.wake();
  }

  /** Called by the owner when a grouped message has left the queue. */
  memberLeft(member: Message): void {
    this.oneAtATime?.memberLeft(member);
  }

  /** Claims made through the handle stay valid after it is closed. */
  close(): void {
    if (this.closed) return;
    this.closed = true;
    this.oneAtATime?.close();
    for (const cursor of this.cursors) cursor.close();
    this.owner.closed(this);
  }
}
