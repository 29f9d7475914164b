import type { Context } from '../context.ts';
import type { Session } from '../sessions/session.ts';
import type { Output } from './output.ts';
import type { Terms } from './terms.ts';

/** What the handlers of one accepted connection share. */
export interface Conversation {
  readonly context: Context;
  readonly session: Session;
  readonly terms: Terms;
  readonly output: Output;
  /** Has the connection take up whatever was waiting. It never throws. */
  readonly wake: () => void;
  /** Closes the connection over an error from work that ran in a turn of its own. */
  readonly fail: (error: unknown) => void;
}
