import type { Action, Identity, Policy } from '../policy.ts';
import type { AccessRule, RuleAction, SecuritySettings } from '../settings.ts';
import { intersectFilters } from './filters.ts';
import type { MosquittoAcl } from './mosquitto-acl.ts';
import { compilePattern, type Effect, QUEUES, TOPICS } from './pattern.ts';
import { Permissions, PermissionsByUser } from './permissions.ts';
import { isForEveryone, isTopicAction, ruleProblem } from './rule-problem.ts';

type Groups = SecuritySettings['groups'];

/** Allows an action if a rule or the ACL file allows it, and none of them denies it. */
export class RulePolicy implements Policy {
  private readonly everyone = new Permissions();
  private readonly byUser = new PermissionsByUser();

  /** @throws Error naming the rule at fault. */
  constructor(
    { rules, groups }: Pick<SecuritySettings, 'rules' | 'groups'>,
    private readonly acl?: MosquittoAcl,
  ) {
    for (const [index, rule] of rules.entries()) {
      const problem = ruleProblem(rule, groups);
      if (problem !== undefined) throw new Error(`Rule ${index + 1} is not valid: ${problem}`);
      this.add(rule, this.subjectsOf(rule, groups));
    }
  }

  allows(identity: Identity, action: Action, name: string): boolean {
    if (action === 'subscribe') return this.couldReceive(identity, name);
    return this.permits(identity, action === 'receive' ? 'subscribe' : action, name);
  }

  private permits(identity: Identity, action: RuleAction, name: string): boolean {
    const general = this.everyone.effectOn(identity, action, name);
    const personal = this.byUser.get(identity.user)?.effectOn(identity, action, name);
    const imported = this.acl?.effectOn(identity, action, name);
    if (general === 'deny' || personal === 'deny' || imported === 'deny') return false;
    return general === 'allow' || personal === 'allow' || imported === 'allow';
  }

  /** Refuses a useless filter early, as a courtesy. Each message is still checked on delivery. */
  private couldReceive(identity: Identity, filter: string): boolean {
    const denied = this.subscriptionFilters(identity, 'deny');
    // Mosquitto grants every subscription, and its clients may give up if one is refused.
    const allowed = this.acl ? [filter] : this.subscriptionFilters(identity, 'allow');
    return allowed.some((candidate) => {
      const reachable = intersectFilters(filter, candidate);
      if (reachable === undefined) return false;
      return denied.every((barred) => intersectFilters(reachable, barred) !== reachable);
    });
  }

  private subscriptionFilters(identity: Identity, effect: Effect): string[] {
    const personal = this.byUser.get(identity.user)?.subscriptionFilters(identity, effect) ?? [];
    return [...this.everyone.subscriptionFilters(identity, effect), ...personal];
  }

  /** A rule for an empty group is for nobody, not for everyone. */
  private subjectsOf(rule: AccessRule, groups: Groups): Permissions[] {
    if (isForEveryone(rule)) return [this.everyone];
    const members = rule.groups?.flatMap((group) => groups[group] ?? []) ?? [];
    const users = new Set<string | undefined>([...(rule.users ?? []), ...members]);
    if (rule.anonymous === true) users.add(undefined);
    return [...users].map((user) => this.byUser.of(user));
  }

  private add(rule: AccessRule, subjects: readonly Permissions[]): void {
    const { effect, topics = [], queues = [] } = rule;
    for (const action of rule.actions) {
      const patterns = isTopicAction(action)
        ? topics.map((topic) => compilePattern(topic, TOPICS, effect))
        : queues.map((queue) => compilePattern(queue, QUEUES, effect));
      for (const subject of subjects) {
        for (const pattern of patterns) subject.add(effect, action, pattern);
      }
    }
  }
}
