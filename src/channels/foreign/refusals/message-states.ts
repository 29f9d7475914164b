import type { ReasonError } from '../../../message/reason.ts';

/** docs/refusals.md explains each state. An acceptance or a temporary refusal leads to `clear`. */
export type State = 'clear' | 'denied' | 'suspect' | 'failed-once' | 'failed-twice' | 'condemned';
export type Failure = 'invalid' | 'denied' | 'hung-up';

/** Where each failure leads. `afterCanary` is the failure that condemns, if a canary went first. */
const TRANSITIONS: Record<State, { denied: State; 'hung-up': State; afterCanary?: Failure }> = {
  clear: { denied: 'denied', 'hung-up': 'suspect' },
  denied: { denied: 'denied', 'hung-up': 'suspect', afterCanary: 'denied' },
  suspect: { denied: 'denied', 'hung-up': 'failed-once' },
  'failed-once': { denied: 'denied', 'hung-up': 'failed-twice' },
  'failed-twice': { denied: 'denied', 'hung-up': 'failed-twice', afterCanary: 'hung-up' },
  condemned: { denied: 'condemned', 'hung-up': 'condemned' },
};

/** One sending of a message. */
export interface Attempt {
  readonly key: string;
  readonly topic: string;
  /** How many messages had been sent to this address before. */
  readonly sendIndex: number;
  /** Whether this connection had accepted a message that was sent since this message last failed. */
  readonly isAfterCanary: boolean;
}

/** A message that is not `clear`, and its latest failure. */
export interface Failed {
  readonly state: State;
  readonly cause: ReasonError;
  readonly sendIndex: number;
}

export function nextState(state: State, failure: Failure, isAfterCanary: boolean): State {
  const row = TRANSITIONS[state];
  if (failure === 'invalid' || (isAfterCanary && failure === row.afterCanary)) return 'condemned';
  return row[failure];
}

export function awaitsCanary(failed: Failed | undefined): boolean {
  return failed !== undefined && TRANSITIONS[failed.state].afterCanary !== undefined;
}
