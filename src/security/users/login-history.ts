import { BoundedMap } from '../../host/bounded-map.ts';
import type { Clock } from '../../host/clock.ts';
import type { SecuritySettings } from '../settings.ts';

/** Each table is sure to remember half as many. */
const TABLE_ENTRIES = 20_000;

export type LoginLimits = Pick<SecuritySettings, 'maxFailedLogins' | 'failedLoginWindowMs'>;

export interface Attempt {
  readonly address: string;
  readonly user: string;
  /** Stands for the password and the hash it is tried against, under a key nobody else has. */
  readonly fingerprint: string;
}

/** Who has logged in and who has failed to: it spares the first a hash, and stops the second. */
export class LoginHistory {
  /** By user. */
  private readonly goodFingerprints = new BoundedMap<string>(TABLE_ENTRIES);
  /** By address. */
  private readonly failures = new BoundedMap<{ endsAt: number; count: number }>(TABLE_ENTRIES);
  /** By address and user. */
  private readonly regulars = new BoundedMap<true>(TABLE_ENTRIES);
  private readonly guesses = new BoundedMap<{ endsAt: number; tried: Set<string> }>(TABLE_ENTRIES);

  constructor(
    private readonly clock: Clock,
    public limits: LoginLimits,
  ) {}

  isBlocked(address: string): boolean {
    const count = this.current(this.failures.get(address))?.count ?? 0;
    return count >= this.limits.maxFailedLogins;
  }

  /**
   * Whether to admit at once. A user who has logged in from a blocked address still may, so that
   * one bad client does not shut out its neighbours.
   *
   * An answer that costs nothing would invite guessing, so it has its own allowance of wrong
   * passwords. Only different ones count: a device that repeats a stale password uses up one.
   */
  vouchesFor(attempt: Attempt): boolean {
    if (this.goodFingerprints.get(attempt.user) === undefined) return false;
    const key = visitor(attempt);
    if (this.isBlocked(attempt.address) && this.regulars.get(key) === undefined) return false;

    const guesses = this.current(this.guesses.get(key)) ?? { ...this.window(), tried: new Set() };
    if (guesses.tried.size >= this.limits.maxFailedLogins) return false;
    if (this.isKnownGood(attempt)) return true;
    guesses.tried.add(attempt.fingerprint);
    this.guesses.set(key, guesses);
    return false;
  }

  /** Fingerprints are keyed, so the time that this comparison takes tells a client nothing. */
  isKnownGood({ user, fingerprint }: Attempt): boolean {
    return this.goodFingerprints.get(user) === fingerprint;
  }

  succeeded(attempt: Attempt): void {
    this.goodFingerprints.set(attempt.user, attempt.fingerprint);
    this.regulars.set(visitor(attempt), true);
  }

  failed({ address }: Attempt): void {
    const failures = this.current(this.failures.get(address)) ?? { ...this.window(), count: 0 };
    failures.count += 1;
    this.failures.set(address, failures);
  }

  private window(): { endsAt: number } {
    return { endsAt: this.clock.monotonic() + this.limits.failedLoginWindowMs };
  }

  private current<Tally extends { endsAt: number }>(tally: Tally | undefined): Tally | undefined {
    return tally !== undefined && this.clock.monotonic() < tally.endsAt ? tally : undefined;
  }
}

function visitor({ address, user }: Attempt): string {
  return `${address} ${user}`;
}
