/** What an upstream's outcomes and errors mean for a message, and for a connection. */

import { type Reason, ReasonError } from '../../../message/reason.ts';
import { Condition, type Fault } from '../../../wire/amqp/amqp-error.ts';
import type { Outcome } from '../../../wire/amqp/delivery-state.ts';
import type { Ending, Refusal } from '../../link.ts';

const MAX_QUOTED_CHARACTERS = 300;

type Meaning = readonly [Refusal['kind'], Reason];

const BUSY: Meaning = ['busy', 'RESOURCE_PROBLEM'];
const RETURNED: Meaning = ['returned', 'RESOURCE_PROBLEM'];
const INVALID: Meaning = ['invalid', 'PUBLICATION_FAILURE'];
const UNEXPLAINED: Meaning = ['denied', 'PUBLICATION_FAILURE'];

const MEANINGS = new Map<string | undefined, Meaning>([
  [Condition.INTERNAL_ERROR, BUSY],
  [Condition.RESOURCE_LIMIT_EXCEEDED, BUSY],
  [Condition.RESOURCE_LOCKED, BUSY],
  [Condition.ILLEGAL_STATE, BUSY],
  [Condition.TRANSFER_LIMIT_EXCEEDED, BUSY],
  [Condition.CONNECTION_FORCED, BUSY],
  ['amqp:link:detach-forced', BUSY],
  [Condition.DECODE_ERROR, INVALID],
  [Condition.INVALID_FIELD, INVALID],
  [Condition.NOT_IMPLEMENTED, INVALID],
  [Condition.MESSAGE_SIZE_EXCEEDED, ['invalid', 'MSG_TOO_BIG_FOR_CHANNEL']],
  [Condition.NOT_ALLOWED, UNEXPLAINED],
  [Condition.PRECONDITION_FAILED, UNEXPLAINED],
  [Condition.RESOURCE_DELETED, UNEXPLAINED],
  [Condition.UNAUTHORIZED_ACCESS, ['denied', 'NOT_AUTHORIZED']],
  [Condition.NOT_FOUND, ['denied', 'UNKNOWN_OBJECT_NAME']],
]);

export function describeFault(fault: Fault | undefined): string {
  if (fault === undefined) return 'it gave no reason';
  const { condition, description } = fault;
  const text = description ? `${condition} (${description})` : condition;
  return text.slice(0, MAX_QUOTED_CHARACTERS);
}

function refusal([kind, reason]: Meaning, text: string): Refusal {
  return { kind, cause: new ReasonError(reason, text) };
}

/**
 * An unknown condition may be a vendor's word for throttling. RabbitMQ rejects without a reason
 * when a queue is full, or has no leader.
 */
export function refusalIn(outcome: Outcome | undefined, isRabbitMq: boolean): Refusal | undefined {
  if (outcome?.type === 'accepted') return undefined;
  if (outcome?.type === 'rejected') {
    const { error } = outcome;
    const known = MEANINGS.get(error?.condition) ?? (error === undefined ? UNEXPLAINED : BUSY);
    const meaning = isRabbitMq && known === UNEXPLAINED ? BUSY : known;
    return refusal(meaning, `the upstream rejected a message: ${describeFault(error)}`);
  }
  const isFinal = outcome?.type === 'modified' && outcome.undeliverableHere;
  return refusal(isFinal ? UNEXPLAINED : RETURNED, 'the upstream gave a message back');
}

/** A bad address may be the fault of the settings, so it is never final by itself. */
export function refusalOfLink(address: string, fault: Fault | undefined): Refusal {
  const [kind, reason] = MEANINGS.get(fault?.condition) ?? UNEXPLAINED;
  const text = `the upstream refused a link to ${address}: ${describeFault(fault)}`;
  return refusal([kind === 'busy' ? kind : 'denied', reason], text);
}

/** An internal error is left to the poison detector, as one message can be what sets it off. */
export function endingOf(fault: Fault | undefined): Ending | undefined {
  const condition = fault?.condition;
  const isBlameless = MEANINGS.get(condition) === BUSY && condition !== Condition.INTERNAL_ERROR;
  return isBlameless ? undefined : 'hung-up';
}
