/** The two ends of a link [AMQP 3.5]. */

import { composite, nameOf, optional } from './composites.ts';
import { deliveryState } from './delivery-state.ts';
import { boolean, fieldType, map, string, symbol, symbols, type TypeOf, uint } from './fields.ts';

const TERMINUS = {
  address: optional(0, string),
  /** 0 keeps nothing, 1 the configuration, 2 the unsettled state as well. */
  durable: optional(1, uint),
  expiryPolicy: optional(2, symbol),
  timeoutSeconds: optional(3, uint),
  dynamic: optional(4, boolean),
};

export const source = composite('source', {
  ...TERMINUS,
  /** `move` or `copy`. */
  distributionMode: optional(6, symbol),
  filter: optional(7, map),
  defaultOutcome: optional(8, deliveryState),
  outcomes: optional(9, symbols),
  capabilities: optional(10, symbols),
});

const node = composite('target', { ...TERMINUS, capabilities: optional(6, symbols) });
const coordinator = composite('coordinator', {});

export type Source = TypeOf<typeof source>;
export type Terminus = TypeOf<typeof node>;

export interface Target extends Terminus {
  /** The target is the coordinator of transactions, and not a node. */
  readonly isCoordinator?: boolean | undefined;
}

export const target = fieldType<Target>(
  (value) => (nameOf(value) === 'coordinator' ? { isCoordinator: true } : node.read(value)),
  (terminus) => (terminus.isCoordinator ? coordinator.write({}) : node.write(terminus)),
);
