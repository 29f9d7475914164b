import type { UnitOfWork } from '../../manager/index.ts';
import type { Message } from '../../message/message.ts';
import { ReasonError } from '../../message/reason.ts';
import type { RequestOf } from '../protocol/requests.ts';
import type { Caller } from './caller.ts';
import { publicationOf, putDraftOf } from './drafts.ts';
import type { ClaimedMessage } from './reader.ts';

/** A connection's unit of work, and the group positions to restore if it is backed out. */
export class Syncpoint {
  private current: { readonly unit: UnitOfWork; room: number } | undefined;
  private rewinds: (() => void)[] = [];

  constructor(private readonly caller: Caller) {}

  /** @throws ReasonError */
  put(request: RequestOf<'put' | 'publish'>): Message {
    const current = this.begin();
    const message =
      request.call === 'put'
        ? current.unit.put(request.address, putDraftOf(this.caller, request))
        : current.unit.publish(publicationOf(this.caller, request));
    current.room -= 1;
    return message;
  }

  /** Takes in all the segments of a message, or none. @throws ReasonError */
  get({ claims, rewind }: ClaimedMessage): void {
    const current = this.begin();
    if (claims.length > current.room) {
      throw new ReasonError('SYNCPOINT_LIMIT_REACHED', 'the unit of work is full');
    }
    for (const claim of claims) current.unit.get(claim);
    current.room -= claims.length;
    this.rewinds.push(rewind);
  }

  async commit(): Promise<void> {
    const { current, rewinds } = this;
    this.reset();
    // Readers rewind before the backout, so that they notice if it moves a poison message away.
    await current?.unit.commit(() => {
      for (const rewind of rewinds.reverse()) rewind();
    });
  }

  backout(): void {
    for (const rewind of this.rewinds.reverse()) rewind();
    this.current?.unit.backout();
    this.reset();
  }

  private begin(): { readonly unit: UnitOfWork; room: number } {
    const { manager, identity } = this.caller;
    return (this.current ??= {
      unit: manager.producers.begin({ identity }),
      room: manager.directory.attributes.max_uncommitted,
    });
  }

  private reset(): void {
    this.current = undefined;
    this.rewinds = [];
  }
}
