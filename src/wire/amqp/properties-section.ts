import { composite, optional } from './composites.ts';
import { binary, fieldType, string, symbol, timestamp, type TypeOf, uint } from './fields.ts';
import { isTagged } from './values.ts';

/** A message id or a correlation id [AMQP 3.2.11 to 3.2.14]. */
export type Id =
  | string
  | { readonly type: 'binary' | 'uuid'; readonly value: Buffer }
  | { readonly type: 'ulong'; readonly value: bigint };

const id = fieldType<Id>(
  (value) => {
    if (!isTagged(value)) return string.read(value);
    if (value.type === 'ulong') return { type: value.type, value: value.value };
    if (value.type !== 'binary' && value.type !== 'uuid') return undefined;
    return { type: value.type, value: value.value };
  },
  (value) => value,
);

/** [AMQP 3.2.4] */
export const propertiesSection = composite('properties', {
  messageId: optional(0, id),
  userId: optional(1, binary),
  to: optional(2, string),
  subject: optional(3, string),
  replyTo: optional(4, string),
  correlationId: optional(5, id),
  contentType: optional(6, symbol),
  contentEncoding: optional(7, symbol),
  absoluteExpiryTime: optional(8, timestamp),
  creationTime: optional(9, timestamp),
  groupId: optional(10, string),
  groupSequence: optional(11, uint),
  replyToGroupId: optional(12, string),
});

export type Properties = TypeOf<typeof propertiesSection>;
