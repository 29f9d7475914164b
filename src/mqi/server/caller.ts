import type { AdminManager } from '../../manager/index.ts';
import type { Identity } from '../../security/policy.ts';
import { type OutputCounts } from './output-counts.ts';

/** An application, and the manager that it is connected to. */
export interface Caller {
  readonly manager: AdminManager;
  /** Absent for the operator. */
  readonly identity: Identity | undefined;
  readonly applicationName: string;
  /** Shared by all of the manager's callers. */
  readonly outputs: OutputCounts;
  /** Resolves when the client has room for another message. */
  readonly hasRoom: () => Promise<void>;
}
