import type { Message } from '../../message/message.ts';
import { groupItemOf } from '../queue/queue-index.ts';
import type { Match } from './match.ts';

/** Tracks the first member of a consumer's current group that left the queue before it was got. */
export class GroupGap {
  private lost: Match | undefined;

  /** Notes that `member` has left the queue. `awaited` is the item that the consumer needs next. */
  note(member: Message, awaited: Match): void {
    const [groupSequence, offset] = groupItemOf(member);
    const gone = { groupId: member.headers.groupId, groupSequence, offset };
    if (!isAtOrAfter(gone, awaited)) return;
    const { lost } = this;
    if (lost && isAtOrAfter(lost, awaited) && isAtOrAfter(gone, lost)) return;
    this.lost = gone;
  }

  isAt(awaited: Match): boolean {
    const { lost } = this;
    return lost !== undefined && isAtOrAfter(lost, awaited) && isAtOrAfter(awaited, lost);
  }

  forget(): void {
    this.lost = undefined;
  }
}

function isAtOrAfter(one: Match, other: Match): boolean {
  const bySequence = (one.groupSequence ?? 0) - (other.groupSequence ?? 0);
  const order = bySequence || (one.offset ?? 0) - (other.offset ?? 0);
  return one.groupId === other.groupId && order >= 0;
}
