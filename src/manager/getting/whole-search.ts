import type { Message } from '../../message/message.ts';
import type { QueueIndex } from '../queue/queue-index.ts';
import { keyOf, type Position } from '../queue/reading/claim.ts';
import { isGroupWhole, type Match, matchesAnything } from './match.ts';
import type { Found, Search } from './search.ts';
import { chainFrom } from './segment-chain.ts';

/** The most positions that a search remembers. Beyond this it reads messages again. */
const MAX_REMEMBERED = 100_000;

interface WholeQuery {
  readonly match: Match;
  readonly extent: 'message' | 'group';
  /** Whether a message can be the start of the wanted message or group. */
  readonly begins: (message: Message) => boolean;
}

/** Yields each message on a queue once, and again if the message is released. */
interface Scan {
  next(): Promise<Found | undefined>;
  restart(): void;
}

/**
 * A consumer's search for a message or group that has arrived in full. The search remembers the
 * messages it has seen, or every arrival and every get would read the unfinished ones again.
 */
export class WholeSearch {
  private readonly unfinished = new Map<string, Position>();
  private readonly notBeginnings = new Set<string>();
  private scannedFor: WholeQuery | undefined;

  constructor(
    private readonly search: Search,
    private readonly index: QueueIndex,
    private readonly scan: Scan,
  ) {}

  find(query: WholeQuery): Promise<Found | undefined> {
    return matchesAnything(query.match) ? this.findByScan(query) : this.findByMatch(query);
  }

  /** Forgets the positions that this get skipped, since the next get may use a different match. */
  endGet(): void {
    this.notBeginnings.clear();
  }

  private async findByScan(query: WholeQuery): Promise<Found | undefined> {
    const { scan, unfinished } = this;
    if (await this.mustScanAgain(query)) {
      unfinished.clear();
      scan.restart();
    }
    this.scannedFor = query;
    for (let first = await scan.next(); first !== undefined; first = await scan.next()) {
      if (!query.begins(first.message)) continue;
      const found = await this.claimIfWhole(first, query);
      if (found !== undefined) return found;
      if (unfinished.size < MAX_REMEMBERED) unfinished.set(keyOf(first.position), first.position);
    }
    return undefined;
  }

  /** Whether a message already scanned may now qualify. Rescanning keeps the queue's order. */
  private async mustScanAgain(query: WholeQuery): Promise<boolean> {
    const { search, unfinished, scannedFor } = this;
    if (scannedFor?.extent !== query.extent || scannedFor.begins !== query.begins) return true;
    if (unfinished.size >= MAX_REMEMBERED) return true;
    for (const [key, position] of unfinished) {
      const first = await search.at(position, { match: {}, claim: false });
      if (first === undefined) unfinished.delete(key);
      else if (await this.isWhole(first, query)) return true;
    }
    return false;
  }

  private async findByMatch(query: WholeQuery): Promise<Found | undefined> {
    const { search, notBeginnings } = this;
    const skips = (position: Position): boolean => notBeginnings.has(keyOf(position));
    const accepts = (message: Message, position: Position): boolean => {
      if (query.begins(message)) return true;
      if (notBeginnings.size < MAX_REMEMBERED) notBeginnings.add(keyOf(position));
      return false;
    };
    for (let after: Position | undefined; ;) {
      const first = await search.find({ match: query.match, accepts, skips, after, claim: false });
      if (first === undefined) return undefined;
      after = first.position;
      const found = await this.claimIfWhole(first, query);
      if (found !== undefined) return found;
    }
  }

  private async isWhole({ message, position }: Found, { extent }: WholeQuery): Promise<boolean> {
    if (!(await chainFrom(message, position, this.index)).isWhole) return false;
    return extent === 'message' || isGroupWhole(message, this.index);
  }

  private async claimIfWhole(first: Found, query: WholeQuery): Promise<Found | undefined> {
    if (!(await this.isWhole(first, query))) return undefined;
    return this.search.at(first.position, { match: query.match, claim: true });
  }
}
