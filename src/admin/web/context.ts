import type { Host } from '../../host/host.ts';
import type { AdminManager } from '../../manager/index.ts';
import type { Security } from '../../security/security.ts';
import type { SecuritySettings } from '../../security/settings.ts';
import type { Administered } from '../commands.ts';

/** A broker, as what is served over HTTP sees it. */
export interface WebContext extends Administered {
  readonly host: Host;
  /** Absent while the store is being reopened. */
  readonly openManager: AdminManager | undefined;
  readonly security: Security;
  /** The settings in force. A reload replaces the object. */
  readonly settings: { readonly name: string; readonly security: SecuritySettings };
}
