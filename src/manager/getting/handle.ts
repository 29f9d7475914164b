import type { Message } from '../../message/message.ts';
import { ReasonError } from '../../message/reason.ts';
import type { Selector } from '../../selector/selector.ts';
import type { QueueContext } from '../queue/context.ts';
import type { Queue } from '../queue/queue.ts';
import type { Cursor } from '../queue/reading/cursor.ts';
import { Consumer } from './consumer.ts';

/** `browse` leaves the queue open to an exclusive consumer, and does not hold off a trigger. */
export type Access = 'shared' | 'exclusive' | 'browse';

export interface HandleOwner {
  /** Why the handle cannot read now, if it cannot. */
  obstacle(handle: QueueHandle): ReasonError | undefined;
  /** Why no handle may hold a message of that queue, if none may. */
  refusalOfClaims(queue: Queue): ReasonError | undefined;
  closed(handle: QueueHandle): void;
}

/** A queue that someone has open for reading. */
export class QueueHandle {
  closed = false;
  private oneAtATime: Consumer | undefined;
  private readonly cursors: Cursor[] = [];

  constructor(
    /** The name that it was opened by, which may be an alias. */
    readonly name: string,
    readonly queue: Queue,
    readonly access: Access,
    private readonly selector: Selector | undefined,
    private readonly owner: HandleOwner,
    private readonly context: Pick<QueueContext, 'store' | 'timeline'>,
  ) {}

  /** For getting and browsing call by call. */
  get consumer(): Consumer {
    return (this.oneAtATime ??= new Consumer(this.queue, this.selector, this.context, {
      toReading: () => this.obstacle(),
      toClaiming: () => this.owner.refusalOfClaims(this.queue),
    }));
  }

  /** For streaming. Ask {@link obstacle} before taking messages: `onReady` says when to ask again. */
  openCursor(onReady: () => void): Cursor {
    const cursor = this.queue.open({ selector: this.selector, onReady });
    this.cursors.push(cursor);
    return cursor;
  }

  /** GET_INHIBITED passes when an operator lifts it. Any other obstacle is for good. */
  obstacle(): ReasonError | undefined {
    if (this.closed) return new ReasonError('HOBJ_ERROR', `${this.name} has been closed`);
    return this.owner.obstacle(this);
  }

  /** For its owner: a definition or a rule has changed. */
  wake(): void {
    this.oneAtATime?.wake();
    for (const cursor of this.cursors) cursor.wake();
  }

  /** For its owner: a message in a group has left the queue. */
  memberLeft(member: Message): void {
    this.oneAtATime?.memberLeft(member);
  }

  /** Claims made through it outlive it. */
  close(): void {
    if (this.closed) return;
    this.closed = true;
    this.oneAtATime?.close();
    for (const cursor of this.cursors) cursor.close();
    this.owner.closed(this);
  }
}
