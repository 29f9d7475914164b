import { BoundedMap } from '../../host/bounded-map.ts';
import type { Clock } from '../../host/clock.ts';
import type { SecuritySettings } from '../settings.ts';

/** The capacity of each table. A BoundedMap is sure to remember half of its capacity. */
const TABLE_ENTRIES = 20_000;

export type LoginLimits = Pick<SecuritySettings, 'maxFailedLogins' | 'failedLoginWindowMs'>;

export interface Attempt {
  readonly address: string;
  readonly user: string;
  /** A keyed digest of the password and of the stored hash that it is checked against. */
  readonly fingerprint: string;
}

/** Remembers good logins, to skip hashing them again, and failed logins, to block their address. */
export class LoginHistory {
  /** Keyed by user. */
  private readonly goodFingerprints = new BoundedMap<string>(TABLE_ENTRIES);
  /** Keyed by address. */
  private readonly failures = new BoundedMap<{ endsAt: number; count: number }>(TABLE_ENTRIES);
  /** Keyed by address and user, as `guesses` is. */
  private readonly knownClients = new BoundedMap<true>(TABLE_ENTRIES);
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
   * Whether to admit a login without hashing. A user who has already logged in from a blocked
   * address is still admitted, so that one bad client does not shut out its neighbours.
   *
   * A check this cheap would invite guessing, so it has its own allowance of wrong passwords. Only
   * distinct passwords count: a device that repeats a stale password uses up one guess.
   */
  admitsFromCache(attempt: Attempt): boolean {
    if (this.goodFingerprints.get(attempt.user) === undefined) return false;
    const key = clientKey(attempt);
    if (this.isBlocked(attempt.address) && this.knownClients.get(key) === undefined) return false;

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
    this.knownClients.set(clientKey(attempt), true);
  }

  failed({ address }: Attempt): void {
    const failures = this.current(this.failures.get(address)) ?? { ...this.window(), count: 0 };
    failures.count += 1;
    this.failures.set(address, failures);
  }

  private window(): { endsAt: number } {
    return { endsAt: this.clock.monotonic() + this.limits.failedLoginWindowMs };
  }

  private current<Entry extends { endsAt: number }>(entry: Entry | undefined): Entry | undefined {
    return entry !== undefined && this.clock.monotonic() < entry.endsAt ? entry : undefined;
  }
}

function clientKey({ address, user }: Attempt): string {
  return `${address} ${user}`;
}
