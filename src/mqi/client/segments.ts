import { randomBytes } from 'node:crypto';
import type { PutResult } from '../api/connection.ts';
import { MqError } from '../api/error.ts';
import type { Body, GroupPosition, QueueAddress } from '../api/message.ts';
import type { PutOptions } from '../api/options.ts';
import { putResultSchema } from '../protocol/replies.ts';
import type { WireDraft } from '../protocol/requests.ts';
import { bytesOf, draftOf } from './descriptors.ts';
import type { Link } from './link.ts';
import { checkOptionNames } from './option-names.ts';

/** Small enough to get across a link that keeps failing. */
const SEGMENT_BYTES = 256 * 1024;

export type Content = Body | AsyncIterable<Body>;

export function newGroupId(): string {
  return randomBytes(24).toString('hex');
}

/** Puts one message, as segments if it is long. Each segment is stored before the next is sent. */
export async function putMessage(
  link: Link,
  address: QueueAddress,
  content: Content,
  options: PutOptions,
  group: GroupPosition | undefined,
  onSegment?: () => void,
): Promise<PutResult> {
  checkOptionNames('put', options);
  const { segmentBytes = Math.min(SEGMENT_BYTES, link.maxMessageBytes) } = options;
  if (!Number.isInteger(segmentBytes) || segmentBytes < 1) {
    throw new MqError('OPTIONS_ERROR', 'segmentBytes must be a whole number, 1 or more');
  }
  const longestWhole = options.segmentBytes ?? link.maxMessageBytes;
  const draft = draftOf(isStream(content) ? Buffer.alloc(0) : content, options);
  const put = (body: Buffer, more: WireDraft['headers']): Promise<PutResult> => {
    const headers = { ...draft.headers, ...more };
    return link.call({ call: 'put', address, ...draft, body, headers }, putResultSchema);
  };
  if (!isStream(content) && draft.body.length <= longestWhole) {
    return put(draft.body, groupHeaders(group));
  }

  const pieces = new Pieces(isStream(content) ? content : [draft.body]);
  try {
    if (!(await pieces.exceeds(longestWhole))) {
      return await put(pieces.take(longestWhole), groupHeaders(group));
    }
    const shared = groupHeaders(group ?? { id: newGroupId(), sequence: 1, last: true });
    // Every segment has the id of the first.
    let result: PutResult | undefined;
    for (let offset = 0; ; offset += segmentBytes) {
      const last = !(await pieces.exceeds(segmentBytes));
      const segment = { offset, last };
      result = await put(pieces.take(segmentBytes), { ...shared, ...result, segment });
      if (last) return result;
      onSegment?.();
    }
  } finally {
    await pieces.close();
  }
}

function isStream(content: Content): content is AsyncIterable<Body> {
  return Symbol.asyncIterator in Object(content);
}

function groupHeaders(group: GroupPosition | undefined): WireDraft['headers'] {
  if (group === undefined) return {};
  return { groupId: group.id, groupSequence: group.sequence, lastInGroup: group.last };
}

/** Re-cuts a stream's chunks to other sizes, reading no further ahead than necessary. */
class Pieces {
  private readonly source: AsyncIterator<Body> | Iterator<Body>;
  private chunks: Buffer[] = [];
  private length = 0;

  constructor(source: AsyncIterable<Body> | Body[]) {
    this.source = Array.isArray(source) ? source.values() : source[Symbol.asyncIterator]();
  }

  /** Whether more than that many bytes are left. */
  async exceeds(bytes: number): Promise<boolean> {
    while (this.length <= bytes) {
      const next = await this.source.next();
      if (next.done) return false;
      const chunk = bytesOf(next.value);
      this.chunks.push(chunk);
      this.length += chunk.length;
    }
    return true;
  }

  take(bytes: number): Buffer {
    const [first] = this.chunks;
    const all = first?.length === this.length ? first : Buffer.concat(this.chunks);
    const rest = all.subarray(bytes);
    this.chunks = [rest];
    this.length = rest.length;
    return all.subarray(0, bytes);
  }

  async close(): Promise<void> {
    await this.source.return?.();
  }
}
