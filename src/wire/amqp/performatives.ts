/** The bodies of frames [AMQP 2.7, 5.3.3]. A field that is absent has the specification's default. */

import { decodeError } from './amqp-error.ts';
import { composite, nameOf, optional, required } from './composites.ts';
import { deliveryState, fault } from './delivery-state.ts';
import {
  binary,
  boolean,
  choice,
  type FieldType,
  fieldType,
  map,
  string,
  symbol,
  symbols,
  type TypeOf,
  uint,
  ulong,
  ushort,
} from './fields.ts';
import { source, target } from './terminus.ts';
import type { Value } from './values.ts';

const role = fieldType<'sender' | 'receiver'>(
  (value) => {
    if (typeof value !== 'boolean') return undefined;
    return value ? 'receiver' : 'sender';
  },
  (name) => name === 'receiver',
);
const saslCode = choice(['ok', 'auth', 'sys', 'sys-perm', 'sys-temp']);

const PERFORMATIVES = {
  open: composite('open', {
    containerId: required(0, string),
    hostname: optional(1, string),
    maxFrameSize: optional(2, uint),
    channelMax: optional(3, ushort),
    idleTimeoutMs: optional(4, uint),
    offeredCapabilities: optional(7, symbols),
    desiredCapabilities: optional(8, symbols),
    properties: optional(9, map),
  }),
  begin: composite('begin', {
    remoteChannel: optional(0, ushort),
    nextOutgoingId: required(1, uint),
    incomingWindow: required(2, uint),
    outgoingWindow: required(3, uint),
    handleMax: optional(4, uint),
  }),
  attach: composite('attach', {
    name: required(0, string),
    handle: required(1, uint),
    role: required(2, role),
    senderSettleMode: optional(3, choice(['unsettled', 'settled', 'mixed'])),
    receiverSettleMode: optional(4, choice(['first', 'second'])),
    source: optional(5, source),
    target: optional(6, target),
    initialDeliveryCount: optional(9, uint),
    maxMessageSize: optional(10, ulong),
    offeredCapabilities: optional(11, symbols),
    desiredCapabilities: optional(12, symbols),
  }),
  flow: composite('flow', {
    nextIncomingId: optional(0, uint),
    incomingWindow: required(1, uint),
    nextOutgoingId: required(2, uint),
    outgoingWindow: required(3, uint),
    handle: optional(4, uint),
    deliveryCount: optional(5, uint),
    linkCredit: optional(6, uint),
    available: optional(7, uint),
    drain: optional(8, boolean),
    echo: optional(9, boolean),
  }),
  transfer: composite('transfer', {
    handle: required(0, uint),
    deliveryId: optional(1, uint),
    deliveryTag: optional(2, binary),
    messageFormat: optional(3, uint),
    settled: optional(4, boolean),
    more: optional(5, boolean),
    state: optional(7, deliveryState),
    resume: optional(8, boolean),
    aborted: optional(9, boolean),
  }),
  disposition: composite('disposition', {
    role: required(0, role),
    first: required(1, uint),
    last: optional(2, uint),
    settled: optional(3, boolean),
    state: optional(4, deliveryState),
  }),
  detach: composite('detach', {
    handle: required(0, uint),
    closed: optional(1, boolean),
    error: optional(2, fault),
  }),
  end: composite('end', { error: optional(0, fault) }),
  close: composite('close', { error: optional(0, fault) }),
  'sasl-mechanisms': composite('sasl-mechanisms', { mechanisms: required(0, symbols) }),
  'sasl-init': composite('sasl-init', {
    mechanism: required(0, symbol),
    response: optional(1, binary),
    hostname: optional(2, string),
  }),
  'sasl-challenge': composite('sasl-challenge', { challenge: required(0, binary) }),
  'sasl-response': composite('sasl-response', { response: required(0, binary) }),
  'sasl-outcome': composite('sasl-outcome', { code: required(0, saslCode) }),
};

type Name = keyof typeof PERFORMATIVES;
type Fields = { [N in Name]: TypeOf<(typeof PERFORMATIVES)[N]> };

export type Performative<Named extends Name = Name> = {
  [N in Named]: { readonly type: N } & Fields[N];
}[Named];
export type Open = Performative<'open'>;
export type Begin = Performative<'begin'>;
export type Attach = Performative<'attach'>;
export type Flow = Performative<'flow'>;
export type Transfer = Performative<'transfer'>;
export type Disposition = Performative<'disposition'>;
export type Detach = Performative<'detach'>;
export type SaslInit = Performative<'sasl-init'>;
export type SaslCode = TypeOf<typeof saslCode>;

/** The same table, typed so that the checker can tie a name to its fields. */
const BY_NAME: { [N in Name]: FieldType<Fields[N]> } = PERFORMATIVES;

/** @throws AmqpError */
export function readPerformative(value: Value): Performative {
  const name = nameOf(value);
  const body = isPerformative(name) ? readAs(name, value) : undefined;
  if (body === undefined) throw decodeError('a frame does not start with a performative');
  return body;
}

export function writePerformative<N extends Name>(body: Performative<N>): Value {
  return BY_NAME[body.type].write(body);
}

function isPerformative(name: string | undefined): name is Name {
  return name !== undefined && name in PERFORMATIVES;
}

function readAs<N extends Name>(type: N, value: Value): Performative<N> | undefined {
  const fields = BY_NAME[type].read(value);
  return fields && Object.assign(fields, { type });
}
