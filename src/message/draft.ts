import * as v from 'valibot';
import { headersSchema, NO_HEADERS } from './headers.ts';
import { type Draft, HIGHEST_PRIORITY, LOWEST_PRIORITY } from './message.ts';
import { ReasonError } from './reason.ts';

/**
 * Refuses a draft that could be written to a queue, but would fail its schema when read back.
 * @throws ReasonError
 */
export function checkDraft({ priority = LOWEST_PRIORITY, timeToLiveMs, headers }: Draft): void {
  if (!Number.isInteger(priority) || priority < LOWEST_PRIORITY || priority > HIGHEST_PRIORITY) {
    const text = `a priority is a whole number from ${LOWEST_PRIORITY} to ${HIGHEST_PRIORITY}`;
    throw new ReasonError('OPTIONS_ERROR', text);
  }
  if (Number.isNaN(timeToLiveMs)) {
    throw new ReasonError('EXPIRY_ERROR', 'the time to live is not a number');
  }
  if (headers === undefined || headers === NO_HEADERS) return;
  const [issue] = v.safeParse(headersSchema, headers, { abortEarly: true }).issues ?? [];
  if (issue === undefined) return;
  const field = v.getDotPath(issue) ?? 'the descriptor';
  throw new ReasonError('OPTIONS_ERROR', `${field} is not valid: ${issue.message}`);
}
