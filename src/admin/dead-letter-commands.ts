import * as v from 'valibot';
import type { AdminManager } from '../manager/index.ts';
import type { Reply } from './control-socket.ts';
import { DeadLetters } from './dead-letters.ts';
import { formatBytes, formatCount, textTable } from './text-table.ts';
import type { DeadLetterList, RetryOutcome } from './web/api-types.ts';

const DEFAULT_LISTED = 100;
const MAX_LISTED = 10_000;
const LIMIT_RULE = `the limit must be a whole number from 1 to ${MAX_LISTED}`;

const requestSchema = v.pipe(
  v.object({
    action: v.picklist(['list', 'retry', 'discard'], 'the action is list, retry or discard'),
    id: v.optional(v.pipe(v.string(), v.regex(/^[\da-f]{48}$/i, 'a message id is 48 hex digits'))),
    reason: v.optional(v.number('a reason is a number')),
    destination: v.optional(v.string()),
    all: v.optional(v.boolean()),
    limit: v.optional(
      v.pipe(
        v.number(LIMIT_RULE),
        v.check((limit) => Number.isInteger(limit) && limit > 0 && limit <= MAX_LISTED, LIMIT_RULE),
      ),
      DEFAULT_LISTED,
    ),
  }),
  v.check(({ action, id, reason, destination, all }) => {
    return action === 'list' || all === true || (id ?? reason ?? destination) !== undefined;
  }, 'say which dead letters, with --id, --reason, --destination or --all'),
);

/** Validates a request, so that the command line can report a mistake before it dials the broker. */
export function deadLetterRequestProblem(request: unknown): string | undefined {
  return v.safeParse(requestSchema, request).issues?.[0].message;
}

/** A retry that fails for some letters is still `ok`. The reply's data lists the failures. */
export async function runDeadLetterCommand(
  manager: AdminManager,
  request: unknown,
): Promise<Reply> {
  const { action, limit, ...choice } = v.parse(requestSchema, request);
  const letters = new DeadLetters(manager);
  switch (action) {
    case 'list': {
      const listing = await letters.list(choice, limit);
      return { ok: true, text: listingText(listing), data: listing };
    }
    case 'retry': {
      const result = await letters.retry(choice);
      return { ok: true, text: retryText(result), data: result };
    }
    case 'discard': {
      const discarded = await letters.discard(choice);
      return { ok: true, text: `Discarded ${formatCount(discarded)}.`, data: { discarded } };
    }
  }
}

function listingText({ queue, depth, letters, more }: DeadLetterList): string {
  const rows = letters.map(({ id, reason = '', destination, bytes, detail = '' }) => {
    return [id, reason, destination, formatBytes(bytes), detail];
  });
  const shown = `${formatCount(letters.length)} of ${formatCount(depth)} on ${queue}`;
  return [
    ...textTable(['ID', 'REASON', 'DESTINATION', 'SIZE', 'DETAIL'], rows),
    more ? `${shown}; more match, so raise --limit to see them.` : `${shown}.`,
  ].join('\n');
}

function retryText({ retried, failed, reasons, failures }: RetryOutcome): string {
  if (failed === 0) return `Retried ${formatCount(retried)}.`;
  const why = Object.entries(reasons).map(([reason, count]) => `${formatCount(count)} ${reason}`);
  const rows = failures.map(({ id, destination, detail }) => [id, destination, detail]);
  return [
    `Retried ${formatCount(retried)}; ${formatCount(failed)} still cannot go: ${why.join(', ')}.`,
    ...textTable(['ID', 'DESTINATION', 'WHY'], rows),
  ].join('\n');
}
