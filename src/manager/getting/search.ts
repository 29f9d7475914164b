import type { Message } from '../../message/message.ts';
import { Candidate, type Selector } from '../../selector/selector.ts';
import type { Queue } from '../queue/queue.ts';
import type { Claim, Position } from '../queue/reading/claim.ts';
import type { Cursor, ReadContext } from '../queue/reading/cursor.ts';
import { type Match, matches, termFor } from './match.ts';

export interface Found {
  readonly message: Message;
  readonly position: Position;
  readonly backoutCount: number;
  /** Present if the query asked for a claim. */
  readonly claim: Claim | undefined;
}

interface Query {
  readonly match: Match;
  /** Considers only messages after this position in the queue's order. */
  readonly after?: Position | undefined;
  readonly accepts?: ((message: Message, position: Position) => boolean) | undefined;
  /** Positions that an index search may skip without reading the message. */
  readonly skips?: ((position: Position) => boolean) | undefined;
  readonly claim: boolean;
}

export function comesAfter(position: Position, after: Position | undefined): boolean {
  if (after === undefined || position.priority < after.priority) return true;
  return position.priority === after.priority && position.sequence > after.sequence;
}

/** Finds one message on a queue, through the index if possible and otherwise by reading in order. */
export class Search {
  constructor(
    private readonly queue: Queue,
    private readonly selector: Selector | undefined,
    private readonly context: ReadContext,
  ) {}

  async find(query: Query): Promise<Found | undefined> {
    const { queue } = this;
    const lookup = queue.index && termFor(query.match, queue.index);
    const found = lookup && (await this.findByIndex(lookup.term, query));
    return found ?? (lookup?.isSure ? undefined : this.findByReading(query));
  }

  /** The message at `position`, if it is available and fits the query. */
  async at(position: Position, query: Query): Promise<Found | undefined> {
    const { queue, selector } = this;
    const { store, timeline } = this.context;
    let found: Found | undefined;

    const wants = (message: Message): boolean => {
      if ((message.expiresAt ?? Infinity) <= timeline.now()) return true;
      const backoutCount = queue.backoutCount(position);
      const isSelected = selector?.selects(new Candidate(message, backoutCount + 1)) ?? true;
      if (!isSelected || !fits(query, message, position)) return false;
      found = { message, position, backoutCount, claim: undefined };
      return query.claim;
    };
    await store.waitFor((done) => {
      const settle = (fetched: { claim: Claim } | undefined): void => {
        if (found === undefined) fetched?.claim.remove('expired');
        else found = { ...found, claim: fetched?.claim };
        done();
      };
      queue.readers.fetch(position, settle, wants);
    });
    return found;
  }

  /** Claims or skips the message that `cursor` is on. */
  under(cursor: Cursor, message: Message, claim: boolean): Found {
    const { position } = cursor;
    const backoutCount = this.queue.backoutCount(position);
    if (claim) return { message, position, backoutCount, claim: cursor.claim() };
    cursor.skip();
    return { message, position, backoutCount, claim: undefined };
  }

  private async findByIndex(term: string, query: Query): Promise<Found | undefined> {
    const { after } = query;
    for (const lane of [...this.queue.lanes]) {
      const { state } = lane;
      if (state.count === 0 || state.priority > (after?.priority ?? Infinity)) continue;
      const from = state.priority === after?.priority ? after.sequence + 1 : 0;
      for await (const position of this.queue.index?.find(term, state, from) ?? []) {
        if (position.sequence >= lane.visibleEnd) break;
        if (query.skips?.(position)) continue;
        const found = await this.at(position, query);
        if (found !== undefined) return found;
      }
    }
    return undefined;
  }

  private async findByReading(query: Query): Promise<Found | undefined> {
    const cursor = this.queue.open({ selector: this.selector });
    let found: Found | undefined;
    await cursor.walk((message) => {
      if (!fits(query, message, cursor.position)) return 'continue';
      found = this.under(cursor, message, query.claim);
      return 'stop';
    });
    return found;
  }
}

function fits({ match, after, accepts }: Query, message: Message, position: Position): boolean {
  return (
    comesAfter(position, after) && matches(match, message) && (accepts?.(message, position) ?? true)
  );
}
