import type { Identity } from '../policy.ts';
import type { RuleAction } from '../settings.ts';
import type { Effect, Pattern } from './pattern.ts';

const NONE: readonly Pattern[] = [];

/** The allowed and denied patterns of one user, of anonymous clients, or of everyone. */
export class Permissions {
  private readonly allowed = new Map<RuleAction, Pattern[]>();
  private readonly denied = new Map<RuleAction, Pattern[]>();

  add(effect: Effect, action: RuleAction, pattern: Pattern): void {
    const byAction = this.table(effect);
    const patterns = byAction.get(action);
    if (patterns === undefined) byAction.set(action, [pattern]);
    else patterns.push(pattern);
  }

  /** Deny wins. Returns undefined if no pattern covers the name. */
  effectOn(identity: Identity, action: RuleAction, name: string): Effect | undefined {
    for (const pattern of this.denied.get(action) ?? NONE) {
      if (pattern.covers(identity, name)) return 'deny';
    }
    for (const pattern of this.allowed.get(action) ?? NONE) {
      if (pattern.covers(identity, name)) return 'allow';
    }
    return undefined;
  }

  subscriptionFilters(identity: Identity, effect: Effect): string[] {
    const patterns = this.table(effect).get('subscribe') ?? NONE;
    return patterns.flatMap((pattern) => pattern.resolve(identity) ?? []);
  }

  private table(effect: Effect): Map<RuleAction, Pattern[]> {
    return effect === 'allow' ? this.allowed : this.denied;
  }
}

/** The key `undefined` stands for anonymous clients. */
export class PermissionsByUser extends Map<string | undefined, Permissions> {
  of(user: string | undefined): Permissions {
    const permissions = this.get(user) ?? new Permissions();
    this.set(user, permissions);
    return permissions;
  }
}
