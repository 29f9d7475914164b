import { BoundedMap, entryBytes } from '../../host/bounded-map.ts';
import type { Policy } from '../../security/policy.ts';
import type { Plan } from '../putting/plan.ts';
import { copyFor, type Subscriber, type Subscription } from './subscription.ts';
import { TopicTree } from './topic-tree.ts';

const CACHE_BYTES = 2 * 1024 * 1024;
const CACHED_GROUP_BYTES = 64;

/** The subscriptions on one topic, in groups that each get one copy of a message. */
interface Recipients {
  readonly subscribers: readonly (readonly Subscription[])[];
  readonly shares: readonly Share[];
}

interface Share {
  readonly key: string;
  readonly members: Subscription[];
  lastChosen: number;
}

function shareKey({ request }: Subscription): string | undefined {
  return request.share === undefined ? undefined : `${request.share}/${request.filter}`;
}

/** Finds the subscribers that get a copy of a message. */
export class SubscriptionIndex {
  private readonly tree = new TopicTree<Subscription | Share>();
  private readonly shares = new Map<string, Share>();
  private readonly recipientCache = new BoundedMap<Recipients>(CACHE_BYTES, {
    weigh: (topic, { subscribers, shares }) =>
      entryBytes(topic) + (subscribers.length + shares.length) * CACHED_GROUP_BYTES,
  });

  add(subscription: Subscription): void {
    const key = shareKey(subscription);
    const share =
      key === undefined ? undefined : (this.shares.get(key) ?? { key, members: [], lastChosen: 0 });
    if (share !== undefined) {
      share.members.push(subscription);
      this.shares.set(share.key, share);
    }
    this.tree.add(subscription.request.filter, share ?? subscription);
    this.recipientCache.clear();
  }

  remove(subscription: Subscription): void {
    const key = shareKey(subscription);
    const share = key === undefined ? undefined : this.shares.get(key);
    if (share !== undefined) {
      share.members.splice(share.members.indexOf(subscription), 1);
      if (share.members.length > 0) return;
      this.shares.delete(share.key);
    }
    this.tree.remove(subscription.request.filter, share ?? subscription);
    this.recipientCache.clear();
  }

  /** Adds a copy to `plan` for each subscriber that takes its message. */
  plan(plan: Plan, policy: Policy): void {
    const { subscribers, shares } = this.recipientsOf(plan.message.topic);
    for (const group of subscribers) {
      const takers = takersIn(group, plan, policy);
      const first = takers[0];
      if (first !== undefined) plan.add(first.subscriber.queue, copyFor(plan.message, takers));
    }
    for (const share of shares) {
      const chosen = chooseMember(share, plan, policy);
      if (chosen !== undefined) plan.add(chosen.subscriber.queue, copyFor(plan.message, [chosen]));
    }
  }

  private recipientsOf(topic: string): Recipients {
    const cached = this.recipientCache.get(topic);
    if (cached !== undefined) return cached;

    const groups = new Map<Subscriber, Subscription[]>();
    const shares: Share[] = [];
    for (const match of this.tree.match(topic)) {
      if ('members' in match) shares.push(match);
      else groups.set(match.subscriber, [...(groups.get(match.subscriber) ?? []), match]);
    }
    const recipients = { subscribers: [...groups.values()], shares };
    this.recipientCache.set(topic, recipients);
    return recipients;
  }
}

export function takes(subscription: Subscription, plan: Plan, policy: Policy): boolean {
  const { subscriber, request, selector } = subscription;
  if (request.noLocal && plan.producer.replyQueue === subscriber.queue.name) return false;
  const { trusted, identity } = subscriber;
  if (!trusted && !policy.allows(identity, 'receive', plan.message.topic)) return false;
  if (selector === undefined || selector.selects(plan.candidate)) return true;
  plan.filtered();
  return false;
}

const NOBODY: readonly Subscription[] = [];

/** A subscriber nearly always has one subscription on a topic, so that case allocates nothing. */
function takersIn(
  group: readonly Subscription[],
  plan: Plan,
  policy: Policy,
): readonly Subscription[] {
  const only = group.length === 1 ? group[0] : undefined;
  if (only !== undefined) return takes(only, plan, policy) ? group : NOBODY;
  return group.filter((subscription) => takes(subscription, plan, policy));
}

/** Round robin. A disconnected member is chosen only if no connected member takes the message. */
function chooseMember(share: Share, plan: Plan, policy: Policy): Subscription | undefined {
  const { members } = share;
  let chosen: number | undefined;
  for (let step = 1; step <= members.length; step += 1) {
    const index = (share.lastChosen + step) % members.length;
    const member = members[index];
    if (member === undefined || !takes(member, plan, policy)) continue;
    const present = member.subscriber.queue.readers.anyListening;
    if (present || chosen === undefined) chosen = index;
    if (present) break;
  }
  if (chosen === undefined) return undefined;
  share.lastChosen = chosen;
  return members[chosen];
}
