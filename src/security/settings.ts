export const RULE_ACTIONS = ['publish', 'subscribe', 'put', 'get'] as const;
export type RuleAction = (typeof RULE_ACTIONS)[number];

/** A rule that leaves out `users`, `groups` and `anonymous` is for everyone. */
export interface AccessRule {
  readonly effect: 'allow' | 'deny';
  readonly actions: readonly RuleAction[];
  readonly users?: readonly string[] | undefined;
  readonly groups?: readonly string[] | undefined;
  readonly anonymous?: boolean | undefined;
  /** Topic filters, for `publish` and `subscribe`. `%u` is the user and `%c` the client id. */
  readonly topics?: readonly string[] | undefined;
  /** Queue names, for `put` and `get`, with `%u` and `%c`. A final `*` stands for any ending. */
  readonly queues?: readonly string[] | undefined;
}

export interface SecuritySettings {
  /** The file that `holdfast user` keeps. It need not exist. */
  readonly usersFile: string;
  readonly mosquittoPasswordFile?: string | undefined;
  readonly mosquittoAclFile?: string | undefined;
  /** The users in each group. */
  readonly groups: Readonly<Record<string, readonly string[]>>;
  readonly rules: readonly AccessRule[];
  /** After this many failures within the window, an address's passwords are no longer checked. */
  readonly maxFailedLogins: number;
  readonly failedLoginWindowMs: number;
}

/** The users file has no default here, as its place depends on the data directory. */
export const DEFAULT_SECURITY_SETTINGS: Omit<SecuritySettings, 'usersFile'> = {
  groups: {},
  rules: [],
  maxFailedLogins: 10,
  failedLoginWindowMs: 60_000,
};
