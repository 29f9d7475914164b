/** What an upstream's reason codes mean for a message, and for a connection. */

import { type Reason, ReasonError } from '../../../message/reason.ts';
import type { Acknowledgement, Disconnect, Properties } from '../../../wire/mqtt/packets.ts';
import { isFailure, ReasonCode } from '../../../wire/mqtt/reason-codes.ts';
import type { Ending, Refusal } from '../../link.ts';

const MAX_QUOTED_CHARACTERS = 200;

/** Any other failure is taken to mean that the upstream is busy. */
const REFUSALS = new Map<ReasonCode, [Refusal['kind'], Reason]>([
  [ReasonCode.TOPIC_NAME_INVALID, ['invalid', 'TOPIC_STRING_ERROR']],
  [ReasonCode.PAYLOAD_FORMAT_INVALID, ['invalid', 'PUBLICATION_FAILURE']],
  [ReasonCode.PACKET_TOO_LARGE, ['invalid', 'MSG_TOO_BIG_FOR_CHANNEL']],
  [ReasonCode.NOT_AUTHORIZED, ['denied', 'NOT_AUTHORIZED']],
]);

/** Reasons for a DISCONNECT that no one message can have caused. */
const BLAMELESS: readonly ReasonCode[] = [
  ReasonCode.SERVER_BUSY,
  ReasonCode.SERVER_SHUTTING_DOWN,
  ReasonCode.KEEP_ALIVE_TIMEOUT,
  ReasonCode.SESSION_TAKEN_OVER,
  ReasonCode.RECEIVE_MAXIMUM_EXCEEDED,
  ReasonCode.MESSAGE_RATE_TOO_HIGH,
  ReasonCode.QUOTA_EXCEEDED,
  ReasonCode.ADMINISTRATIVE_ACTION,
  ReasonCode.USE_ANOTHER_SERVER,
  ReasonCode.SERVER_MOVED,
  ReasonCode.CONNECTION_RATE_EXCEEDED,
  ReasonCode.MAXIMUM_CONNECT_TIME,
];

export function describeReason(code: ReasonCode, { reasonString }: Properties): string {
  const [name = ''] = Object.entries(ReasonCode).find(([, value]) => value === code) ?? [];
  const words = name.toLowerCase().replaceAll('_', ' ');
  return reasonString ? `${words} (${reasonString.slice(0, MAX_QUOTED_CHARACTERS)})` : words;
}

export function refusalIn({ reasonCode, properties }: Acknowledgement): Refusal | undefined {
  if (!isFailure(reasonCode)) return undefined;
  const [kind, reason] = REFUSALS.get(reasonCode) ?? ['busy', 'RESOURCE_PROBLEM'];
  const text = `the upstream refused a message: ${describeReason(reasonCode, properties)}`;
  return { kind, cause: new ReasonError(reason, text) };
}

export function endingOf({ reasonCode }: Disconnect): Ending | undefined {
  return BLAMELESS.includes(reasonCode) ? undefined : 'hung-up';
}
