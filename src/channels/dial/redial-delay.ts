import type { Random } from '../../host/host.ts';

const FIRST_DELAY_MS = 500;

/** How long to wait after each round of an upstream's addresses. */
export class Backoff {
  /** Rounds since the delay last started again. */
  failures = 0;

  private openedThisRound = false;
  private unreachable = false;

  constructor(
    private readonly random: Random,
    private readonly maxDelayMs: number,
  ) {}

  /**
   * The end of an outage starts the delay again, since a link that is coming back often drops once
   * more. Later openings do not: a peer that lets us in and then fails is not to be hammered.
   */
  opened(): void {
    if (this.unreachable) this.failures = 0;
    this.unreachable = false;
    this.openedThisRound = true;
  }

  /** Ends a round, and returns the wait before the next. */
  endRound({ worked }: { worked: boolean }): number {
    if (worked) this.failures = 0;
    const ceilingMs = Math.min(this.maxDelayMs, FIRST_DELAY_MS * 2 ** this.failures);
    if (!worked) this.failures += 1;
    this.unreachable = !this.openedThisRound;
    this.openedThisRound = false;
    // Jitter keeps a fleet that lost its hub together from returning together.
    return ceilingMs * (0.5 + this.random.fraction() / 2);
  }
}
