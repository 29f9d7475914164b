import type { AdminManager } from '../../manager/index.ts';
import { ReasonError } from '../../message/reason.ts';
import type { Loan, WireMessage } from '../protocol/replies.ts';
import type { RequestOf } from '../protocol/requests.ts';
import type { Reader, Taken } from './reader.ts';
import type { Syncpoint } from './syncpoint.ts';

const MAX_LOANS = 1024;
/** The limit for a whole connection. At the usual size of segment, this is a message of 26 GB. */
const MAX_SEGMENTS = 100_000;

/** The messages that a client has been sent, and has not yet settled. */
export class UnackedDeliveries {
  private readonly byReceipt = new Map<number, Taken>();
  private lastReceipt = 0;
  private segments = 0;
  private ended = false;

  constructor(
    private readonly manager: AdminManager,
    private readonly syncpoint: Syncpoint,
  ) {}

  async lend(
    reader: Reader,
    request: RequestOf<'get'>,
    hasRoom: () => Promise<void>,
  ): Promise<Loan | undefined> {
    if (this.byReceipt.size >= MAX_LOANS) {
      const text = `a connection may hold at most ${MAX_LOANS} unsettled messages`;
      throw new ReasonError('HANDLE_NOT_AVAILABLE', text);
    }
    const got = await reader.get(request, hasRoom);
    if (got === undefined) return undefined;
    const [taken, message] = got;
    if (this.ended) {
      giveBack(taken, 'release');
      return undefined;
    }
    const receipt = ++this.lastReceipt;
    this.byReceipt.set(receipt, taken);
    return { receipt, message };
  }

  async lendNextSegment(receipt: number, hasRoom: () => Promise<void>): Promise<WireMessage> {
    if (this.segments >= MAX_SEGMENTS) {
      const text = `a connection may hold at most ${MAX_SEGMENTS} unsettled segments`;
      throw new ReasonError('HANDLE_NOT_AVAILABLE', text);
    }
    // The delivery leaves the map meanwhile, so that it cannot be settled while a segment is
    // fetched.
    const taken = this.take(receipt);
    try {
      return await taken.reader.getNextSegment(taken, hasRoom);
    } finally {
      this.segments += laterSegmentsOf(taken);
      if (this.ended) giveBack(taken, 'backout');
      else this.byReceipt.set(receipt, taken);
    }
  }

  async settle({ receipt, outcome }: RequestOf<'settle'>): Promise<void> {
    const taken = this.take(receipt);
    if (outcome === 'syncpoint') {
      this.joinUnit(taken);
      return;
    }
    if (outcome === 'remove') for (const claim of taken.claims) claim.remove('delivered');
    else giveBack(taken, outcome);
    if (outcome !== 'release') await this.manager.synced();
  }

  /** One of these messages may have crashed the client, so each counts as a backout. */
  end(): void {
    this.ended = true;
    for (const taken of this.byReceipt.values()) giveBack(taken, 'backout');
    this.byReceipt.clear();
  }

  private joinUnit(taken: Taken): void {
    try {
      this.syncpoint.get(taken);
    } catch (error) {
      giveBack(taken, 'release');
      throw error;
    }
  }

  private take(receipt: number): Taken {
    const taken = this.byReceipt.get(receipt);
    if (taken === undefined) throw new ReasonError('HOBJ_ERROR', 'no message has that receipt');
    this.byReceipt.delete(receipt);
    this.segments -= laterSegmentsOf(taken);
    return taken;
  }
}

function laterSegmentsOf({ claims, places }: Taken): number {
  return claims.length - 1 + (places?.length ?? 0);
}

function giveBack({ claims, rewind }: Taken, how: 'release' | 'backout'): void {
  rewind();
  for (const claim of claims) {
    if (how === 'release') claim.release();
    else claim.backOut();
  }
}
