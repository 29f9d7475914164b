import type { AdminManager } from '../../manager/index.ts';
import type { Identity } from '../../security/policy.ts';

/** An application, and the manager that it is connected to. */
export interface Caller {
  readonly manager: AdminManager;
  /** Absent for the operator. */
  readonly identity: Identity | undefined;
  readonly applicationName: string;
}
