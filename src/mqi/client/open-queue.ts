import type { PutResult, Queue } from '../api/connection.ts';
import { MqError } from '../api/error.ts';
import type { QueueAddress } from '../api/message.ts';
import type { CloseOptions, PutOptions } from '../api/options.ts';
import type { Opened } from '../protocol/replies.ts';
import type { Link } from './link.ts';
import { Mutex } from './mutex.ts';
import { type Content, newGroupId, putMessage } from './segments.ts';
import { Source } from './source.ts';

/** A group that is being put in logical order. */
interface UnfinishedGroup {
  readonly id: string;
  readonly nextSequence: number;
  readonly persistent: boolean | undefined;
  readonly syncpoint: boolean;
  /** A put failed after some segments, and another put at that place would be mixed up with them. */
  readonly hasLooseSegments?: boolean;
}

/** What a queue needs of its connection. */
export interface QueueOwner {
  readonly link: Link;
  readonly isDisconnected: () => boolean;
  /** Has `undo` called if the unit of work is backed out. */
  onBackout(undo: () => void): void;
}

export class OpenQueue extends Source implements Queue {
  private readonly groupedPuts = new Mutex();
  private group: UnfinishedGroup | undefined;

  constructor(
    private readonly owner: QueueOwner,
    opened: Opened,
    /** Absent unless the queue is open for output. */
    private readonly address: QueueAddress | undefined,
  ) {
    super(owner.link, opened, owner.isDisconnected);
  }

  put(content: Content, options: PutOptions = {}): Promise<PutResult> {
    // A message's place in its group depends on the outcome of the previous put.
    const mustWait = typeof options.group === 'string' || this.groupedPuts.busy;
    if (mustWait) return this.groupedPuts.run(() => this.putNow(content, options));
    return this.putNow(content, options);
  }

  override async close(options?: CloseOptions): Promise<void> {
    await super.close(options);
    const { group } = this;
    this.group = undefined;
    if (group === undefined) return;
    throw new MqError('INCOMPLETE_GROUP', `${this.name} was closed with a group unfinished`);
  }

  private async putNow(content: Content, options: PutOptions): Promise<PutResult> {
    const { link, address, group: before } = this;
    const { group, persistent, syncpoint = false } = options;
    if (this.closed) throw new MqError('HOBJ_ERROR', `${this.name} has been closed`);
    if (address === undefined) {
      throw new MqError('NOT_OPEN_FOR_OUTPUT', `${this.name} is not open for output`);
    }
    if (before !== undefined) checkContinuation(before, options);
    if (typeof group !== 'string') return putMessage(link, address, content, options, group);

    const { id = newGroupId(), nextSequence: sequence = 1 } = before ?? {};
    const last = group === 'last';
    const position = { id, sequence, last };
    const result = await putMessage(link, address, content, options, position, () => {
      this.moveTo(before && { ...before, hasLooseSegments: true }, syncpoint);
    });
    const after = { id, nextSequence: sequence + 1, persistent, syncpoint };
    this.moveTo(last ? undefined : after, syncpoint);
    return result;
  }

  private moveTo(next: UnfinishedGroup | undefined, syncpoint: boolean): void {
    const { group: before } = this;
    if (syncpoint) this.owner.onBackout(() => (this.group = before));
    this.group = next;
  }
}

function checkContinuation(group: UnfinishedGroup, options: PutOptions): void {
  if (group.hasLooseSegments) {
    throw new MqError('INCOMPLETE_MSG', "the group's last put stopped part of the way through");
  }
  if (typeof options.group !== 'string') {
    throw new MqError('INCOMPLETE_GROUP', "a group is unfinished; end it with { group: 'last' }");
  }
  if (options.persistent !== group.persistent) {
    throw new MqError('INCONSISTENT_PERSISTENCE', "a group's messages need the same persistence");
  }
  if ((options.syncpoint ?? false) !== group.syncpoint) {
    throw new MqError('INCONSISTENT_UOW', 'a group is put all under syncpoint, or all outside it');
  }
}
