import { filterProblem } from '../../message/topic.ts';
import type { AccessRule, RuleAction, SecuritySettings } from '../settings.ts';

export function isTopicAction(action: RuleAction): boolean {
  return action === 'publish' || action === 'subscribe';
}

export function isForEveryone(rule: AccessRule): boolean {
  return rule.users === undefined && rule.groups === undefined && rule.anonymous !== true;
}

/** Why a rule cannot mean what its author intended, or nothing if it is sound. */
export function ruleProblem(
  rule: AccessRule,
  groups: SecuritySettings['groups'],
): string | undefined {
  const { actions, topics = [], queues = [] } = rule;
  if (actions.length === 0) return 'it names no action';

  // An empty list is ambiguous: "everyone" could open the broker, and "nobody" could void a deny.
  const subjects = [...(rule.users ?? []), ...(rule.groups ?? [])];
  if (!isForEveryone(rule) && subjects.length === 0 && rule.anonymous !== true) {
    return 'its list of users or groups is empty (leave it out to mean everyone)';
  }
  const unknownGroup = rule.groups?.find((group) => !Object.hasOwn(groups, group));
  if (unknownGroup !== undefined) return `there is no group ${JSON.stringify(unknownGroup)}`;

  const onTopics = actions.some(isTopicAction);
  const onQueues = !actions.every(isTopicAction);
  if (onTopics && topics.length === 0) return 'publish and subscribe need topics ("#" is all)';
  if (onQueues && queues.length === 0) return 'put and get need queues ("*" is all)';
  if (!onTopics && topics.length > 0) return 'it has topics, but neither publish nor subscribe';
  if (!onQueues && queues.length > 0) return 'it has queues, but neither put nor get';

  for (const topic of topics) {
    const problem = filterProblem(topic);
    if (problem !== undefined) return `the topic ${JSON.stringify(topic)} is not valid: ${problem}`;
  }
  const badQueue = queues.find((queue) => queue === '' || queue.slice(0, -1).includes('*'));
  if (badQueue === undefined) return undefined;
  return `the queue ${JSON.stringify(badQueue)} must be a name, or the start of one and then *`;
}
