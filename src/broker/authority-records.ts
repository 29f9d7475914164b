import type { DefinitionOf, Manager } from '../manager/index.ts';
import { QUEUES } from '../security/rules/pattern.ts';
import type { Security } from '../security/security.ts';
import type { AccessRule } from '../security/settings.ts';

type Definitions = Manager['admin']['definitions'];

/** Makes the authority records part of the access rules, now and whenever they change. */
export function enforceAuthorityRecords({ admin }: Manager, security: Security): void {
  const { definitions, handles } = admin;
  const apply = (): void => {
    security.grant(definitions.list('authority').map((record) => ruleOf(record, definitions)));
    handles.wakeAll();
  };
  definitions.onChange((before, after) => {
    const kind = (after ?? before)?.kind;
    if (kind === 'authority' || kind === 'topic') apply();
  });
  apply();
}

function ruleOf(record: DefinitionOf<'authority'>, definitions: Definitions): AccessRule {
  const { profile, object_type, user, group, allow } = record;
  const whom = user === undefined ? { groups: [group ?? ''] } : { users: [user] };
  const rule = { effect: 'allow', actions: allow, ...whom } as const;
  if (object_type === 'queue') return { ...rule, queues: [profile] };

  // Topic objects are named like queues, and each stands for its topic and all below.
  const objects = definitions.list('topic').filter(({ name }) => QUEUES.matches(profile, name));
  return { ...rule, topics: objects.map(({ topic }) => (topic === '' ? '#' : `${topic}/#`)) };
}
