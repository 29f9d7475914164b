export const FULL_POLICIES = ['refuse-new', 'drop-oldest', 'drop-lowest-priority'] as const;

/** Which messages are refused or dropped when a limit is reached. */
export type FullPolicy = (typeof FULL_POLICIES)[number];
