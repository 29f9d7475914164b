import { type Message, messageId } from '../../message/message.ts';
import {
  type GroupItem,
  groupItemOf,
  type QueueIndex,
  terms,
  unpadded,
} from '../queue/queue-index.ts';

/** A group with more items than this is never seen as whole. */
export const MAX_GROUP_ITEMS = 100_000;

/** A message must match every field given. An empty id matches any message. */
export interface Match {
  readonly messageId?: Buffer | undefined;
  readonly correlationId?: Buffer | undefined;
  readonly groupId?: string | undefined;
  readonly groupSequence?: number | undefined;
  readonly offset?: number | undefined;
}

const NO_ID = Buffer.alloc(0);

function given(id: Buffer | undefined): Buffer | undefined {
  const bare = id && unpadded(id);
  return bare?.length ? bare : undefined;
}

export function matchesAnything(match: Match): boolean {
  const { messageId: id, correlationId, groupId, groupSequence, offset } = match;
  return (given(id) ?? given(correlationId) ?? groupId ?? groupSequence ?? offset) === undefined;
}

export function matches(match: Match, message: Message): boolean {
  const { correlationId = NO_ID, groupId } = message.headers;
  const [sequence, offset] = groupItemOf(message);
  return (
    (given(match.messageId)?.equals(unpadded(Buffer.from(messageId(message), 'hex'))) ?? true) &&
    (given(match.correlationId)?.equals(unpadded(correlationId)) ?? true) &&
    (match.groupId ?? groupId) === groupId &&
    (match.groupSequence ?? sequence) === sequence &&
    (match.offset ?? offset) === offset
  );
}

/** The index term for a match. Unless `isSure`, the index may miss a matching message. */
export function termFor(
  match: Match,
  index: QueueIndex,
): { term: string; isSure: boolean } | undefined {
  const id = given(match.messageId);
  const correlationId = given(match.correlationId);
  if (id && !index.lacksMessageIds) return { term: terms.messageId(id), isSure: true };
  if (correlationId) return { term: terms.correlationId(correlationId), isSure: true };
  if (match.groupId !== undefined) return { term: terms.groupId(match.groupId), isSure: true };
  return id && { term: terms.messageId(id), isSure: false };
}

/** Whether a consumer in logical order may begin with this message. */
export function beginsGroup(message: Message): boolean {
  const [sequence, offset] = groupItemOf(message);
  return message.headers.groupId === undefined || (sequence === 1 && offset === 0);
}

function following([sequence, offset, length, lastSegment, lastInGroup]: GroupItem):
  Match | undefined {
  if (!lastSegment) return { groupSequence: sequence, offset: offset + length };
  return lastInGroup ? undefined : { groupSequence: sequence + 1, offset: 0 };
}

/** The item that follows `message` in logical order, or undefined at the end of its group. */
export function nextInGroup(message: Message): Match | undefined {
  const { groupId, groupSequence } = message.headers;
  if (groupId === undefined || groupSequence === undefined) return undefined;
  const next = following(groupItemOf(message));
  return next && { groupId, ...next };
}

/** Whether all of the message's group, if it has one, is on the queue. */
export async function isGroupWhole(message: Message, index: QueueIndex): Promise<boolean> {
  const { groupId } = message.headers;
  const isAlone = nextInGroup(message) === undefined && beginsGroup(message);
  if (groupId === undefined || isAlone) return true;

  const items = new Map<string, GroupItem>();
  for await (const [item] of index.groupItems(groupId)) {
    if (items.set(`${item[0]} ${item[1]}`, item).size > MAX_GROUP_ITEMS) return false;
  }
  for (let item = items.get('1 0'); item !== undefined;) {
    const next = following(item);
    if (next === undefined) return true;
    // Each item is used once, or an empty segment would follow itself for ever.
    const key = `${next.groupSequence ?? 0} ${next.offset ?? 0}`;
    item = items.get(key);
    items.delete(key);
  }
  return false;
}
