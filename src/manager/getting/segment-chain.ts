import { type Message, messageId } from '../../message/message.ts';
import { type QueueIndex, terms } from '../queue/queue-index.ts';
import { keyOf, type Position } from '../queue/reading/claim.ts';
import { MAX_GROUP_ITEMS } from './match.ts';

export interface ChainLink extends Position {
  readonly offset: number;
  /** The length of the segment's body. */
  readonly length: number;
  readonly last: boolean;
}

/** The segments that follow a message's first, in order, as far as they go without a gap. */
export interface Chain {
  readonly rest: ChainLink[];
  readonly isWhole: boolean;
}

/**
 * Finds the segments that follow `first`, which may be a stub. A put that failed and was retried
 * leaves two sets of segments at one place in a group, and the sets must not be mixed. Message ids
 * separate them where possible, and otherwise the order of arrival does: a producer may give both
 * attempts one id, or give each segment its own.
 */
export async function chainFrom(
  first: Message,
  position: Position,
  index: QueueIndex,
): Promise<Chain> {
  const { groupId, groupSequence = 1, segment } = first.headers;
  if (groupId === undefined || segment?.last !== false) return { rest: [], isWhole: true };

  let links: ChainLink[] = [];
  for await (const [[sequence, offset, length, last], at] of index.groupItems(groupId)) {
    if (sequence !== groupSequence) continue;
    if (links.push({ ...at, offset, length, last }) > MAX_GROUP_ITEMS) {
      return { rest: [], isWhole: false };
    }
  }
  links = await sharingId(first, links, index);

  const start = links.find((link) => keyOf(link) === keyOf(position));
  if (start === undefined) return { rest: [], isWhole: false };
  const byOffset = new Map(arrivedWith(start, links).map((link) => [link.offset, link]));
  const rest: ChainLink[] = [];
  for (let link = byOffset.get(start.offset + start.length); link !== undefined;) {
    rest.push(link);
    if (link.last) return { rest, isWhole: true };
    // Each segment is used once, or an empty segment would follow itself for ever.
    byOffset.delete(link.offset);
    link = byOffset.get(link.offset + link.length);
  }
  return { rest, isWhole: false };
}

/** The segments that share the message id of `first`, or all segments if none shares it. */
async function sharingId(
  first: Message,
  links: ChainLink[],
  index: QueueIndex,
): Promise<ChainLink[]> {
  const others = new Set(links.map(keyOf));
  const term = terms.messageId(Buffer.from(messageId(first), 'hex'));
  for await (const position of index.findAll(term)) others.delete(keyOf(position));
  const sharing = links.filter((link) => !others.has(keyOf(link)));
  return sharing.length > 1 ? sharing : links;
}

/**
 * The segments between `start` and the next first segment, with the best candidates last. Segments
 * can overtake their first segment, so the earliest first segment also owns those before it.
 */
function arrivedWith(start: ChainLink, links: readonly ChainLink[]): ChainLink[] {
  const at = links.indexOf(start);
  const begins = ({ offset }: ChainLink): boolean => offset === 0;
  const before = links.slice(0, at);
  const after = links.slice(at + 1);
  const end = after.findIndex(begins);
  const own = end === -1 ? after : after.slice(0, end);
  return [...(before.some(begins) ? [] : before), ...own.reverse()];
}
