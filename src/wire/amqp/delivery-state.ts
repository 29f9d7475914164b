import type { Fault } from './amqp-error.ts';
import { composite, described, nameOf, optional, required } from './composites.ts';
import { boolean, fieldType, string, symbol, uint, ulong } from './fields.ts';
import type { Value } from './values.ts';

/** How a delivery ends [AMQP 3.4]. */
export type Outcome =
  | { readonly type: 'accepted' | 'released' }
  | { readonly type: 'rejected'; readonly error?: Fault | undefined }
  | {
      readonly type: 'modified';
      readonly deliveryFailed?: boolean | undefined;
      readonly undeliverableHere?: boolean | undefined;
    };

/** The states that are not outcomes are only recognised: nothing is resumed, or transacted. */
export type DeliveryState = Outcome | { readonly type: 'received' | 'transactional-state' };

export const ACCEPTED: Outcome = { type: 'accepted' };

/** Descriptions quote what peers sent, and must fit the smallest frame that a peer may ask for. */
const MAX_DESCRIPTION_BYTES = 380;

const description = fieldType<string>(
  (value) => string.read(value),
  (text) => Buffer.from(text).toString('utf8', 0, MAX_DESCRIPTION_BYTES),
);

export const fault = composite('error', {
  condition: required(0, symbol),
  description: optional(1, description),
});

const rejected = composite('rejected', { error: optional(0, fault) });
const modified = composite('modified', {
  deliveryFailed: optional(0, boolean),
  undeliverableHere: optional(1, boolean),
});

export const deliveryState = fieldType(readState, writeState);

export function isOutcome(state: DeliveryState | undefined): state is Outcome {
  return state !== undefined && state.type !== 'received' && state.type !== 'transactional-state';
}

function readState(value: Value): DeliveryState | undefined {
  const type = nameOf(value);
  switch (type) {
    case 'accepted':
    case 'released':
    case 'received':
    case 'transactional-state':
      return { type };
    case 'rejected':
      return { type, ...rejected.read(value) };
    case 'modified':
      return { type, ...modified.read(value) };
    default:
      return undefined;
  }
}

function writeState(state: DeliveryState): Value {
  if (state.type === 'rejected') return rejected.write(state);
  if (state.type === 'modified') return modified.write(state);
  const items = state.type === 'received' ? [uint.write(0), ulong.write(0n)] : [];
  return described(state.type, { type: 'list', value: items });
}
