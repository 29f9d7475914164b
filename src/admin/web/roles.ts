import type { Roles } from '../../listeners/http/http-authenticator.ts';
import type { Caller, Role } from '../../listeners/http/route.ts';
import { type AdminManager, upstreamQueueName } from '../../manager/index.ts';
import { ReasonError } from '../../message/reason.ts';
import type { Action } from '../../security/policy.ts';
import { type WebContext } from './context.ts';

/** Worked out for each request, so that a reload takes effect at once. */
export class GroupRoles implements Roles {
  /** Remembered, so that anonymous callers gain no rights while the store is being reopened. */
  private managerNamesUsers = false;

  constructor(private readonly broker: WebContext) {}

  ofUser(user: string): Role {
    if (this.administrators().includes(user)) return 'administrator';
    return this.members('viewers').includes(user) ? 'viewer' : 'user';
  }

  /** Once there are users, an anonymous caller must not have more rights than they do. */
  ofAnonymous(isFromThisMachine: boolean): Role {
    const named = [...this.members('administrators'), ...this.members('viewers')];
    if (this.broker.security.hasUsers || named.length > 0 || this.hasManagerUsers()) return 'user';
    return isFromThisMachine ? 'administrator' : 'viewer';
  }

  private members(group: string): readonly string[] {
    return this.broker.settings.security.groups[group] ?? [];
  }

  private administrators(): readonly string[] {
    const ofManager = this.broker.openManager?.directory.attributes.administrators ?? [];
    return [...this.members('administrators'), ...ofManager];
  }

  private hasManagerUsers(): boolean {
    const manager = this.broker.openManager;
    if (manager !== undefined) {
      const { administrators } = manager.directory.attributes;
      this.managerNamesUsers = administrators.some((name) => !namesUpstream(manager, name));
    }
    return this.managerNamesUsers;
  }
}

/** An upstream is made an administrator by the name of its queue, and never logs in here. */
function namesUpstream({ directory }: AdminManager, name: string): boolean {
  if (name.startsWith(upstreamQueueName(''))) return true;
  return directory.queue(name)?.usage === 'transmission';
}

/** Whether the caller may be shown what `action` would give. An administrator could take it anyway. */
export function maySee(broker: WebContext, caller: Caller, action: Action, name: string): boolean {
  return caller.role === 'administrator' || broker.security.allows(caller.identity, action, name);
}

/** @throws ReasonError */
export function requireQueueRights(broker: WebContext, caller: Caller, queue: string): void {
  if (maySee(broker, caller, 'get', queue)) return;
  throw new ReasonError('NOT_AUTHORIZED', `no rule allows getting from queue ${queue}`);
}
