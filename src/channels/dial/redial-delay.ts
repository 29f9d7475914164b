import { Backoff } from '../../host/backoff.ts';
import type { Random } from '../../host/host.ts';

const FIRST_DELAY_MS = 500;

/** How long to wait after each round of an upstream's addresses. */
export class RedialDelay {
  /** Whether a round has failed since the delay last started again. */
  isFailing = false;

  private readonly backoff: Backoff;
  private openedThisRound = false;
  private unreachable = false;

  constructor(
    private readonly random: Random,
    private readonly maxDelayMs: number,
  ) {
    this.backoff = new Backoff(FIRST_DELAY_MS, maxDelayMs);
  }

  /**
   * The end of an outage starts the delay again, since a link that is coming back often drops once
   * more. Later openings do not: a peer that lets us in and then fails is not to be hammered.
   */
  opened(): void {
    if (this.unreachable) this.reset();
    this.unreachable = false;
    this.openedThisRound = true;
  }

  /** Ends a round, and returns the wait before the next. */
  endRound({ worked }: { worked: boolean }): number {
    if (worked) this.reset();
    else this.isFailing = true;
    const ceilingMs = worked ? Math.min(FIRST_DELAY_MS, this.maxDelayMs) : this.backoff.next();
    this.unreachable = !this.openedThisRound;
    this.openedThisRound = false;
    // Jitter keeps a fleet that lost its hub together from returning together.
    return ceilingMs * (0.5 + this.random.fraction() / 2);
  }

  private reset(): void {
    this.backoff.reset();
    this.isFailing = false;
  }
}
