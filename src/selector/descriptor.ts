/** The names under which a selector sees a message's descriptor. */

import { messageId } from '../message/message.ts';
import { nearest } from '../message/spelling.ts';
import { type Descriptor } from './expression.ts';
import { correlationText, paddedId } from './identifiers.ts';
import { COMPARED_PER_STEP } from './limits.ts';

export const MQMD_PREFIX = 'Root.MQMD.';

/** A peer may send any number in a header, and only a safe integer is a valid exact value. */
function whole(number: number | undefined): number | null {
  return number !== undefined && Number.isSafeInteger(number) ? number : null;
}

const priority: Descriptor = ({ message }) => message.priority;
const userId: Descriptor = ({ message }) => message.headers.userId ?? null;
const groupSequence: Descriptor = ({ message }) => whole(message.headers.groupSequence);
const applicationName: Descriptor = ({ message }) => message.headers.applicationName ?? null;
const absent: Descriptor = () => null;

const MESSAGE_TYPES = { request: 1, reply: 2, report: 4, datagram: 8 } as const;
const MESSAGE_FLAGS = { segment: 2, lastSegment: 4, inGroup: 8, lastInGroup: 16 } as const;

const messageFlags: Descriptor = ({ message }) => {
  const { segment, groupId, lastInGroup } = message.headers;
  return (
    (segment ? MESSAGE_FLAGS.segment : 0) +
    (segment?.last ? MESSAGE_FLAGS.lastSegment : 0) +
    (groupId === undefined ? 0 : MESSAGE_FLAGS.inGroup) +
    (lastInGroup ? MESSAGE_FLAGS.lastInGroup : 0)
  );
};

const correlationId: Descriptor = (candidate) => {
  const bytes = candidate.message.headers.correlationId;
  return bytes && candidate.spend(bytes.length) ? correlationText(bytes) : null;
};

const groupIdBytes: Descriptor = (candidate) => {
  const { groupId } = candidate.message.headers;
  if (groupId === undefined || !candidate.spend(groupId.length)) return null;
  return paddedId(Buffer.from(groupId));
};

const replyUri: Descriptor = (candidate) => {
  const { replyTo, replyTopic } = candidate.message.headers;
  if (replyTo !== undefined) return `queue://${replyTo.queueManager ?? ''}/${replyTo.queue}`;
  if (replyTopic === undefined) return null;
  return candidate.spend(replyTopic.length / COMPARED_PER_STEP) ? `topic://${replyTopic}` : null;
};

/** The digits of the put time in UTC, YYYYMMDDHHMMSSmmm, from `start` to `end`. */
function putTimeDigits(start: number, end: number): Descriptor {
  return ({ message }) => {
    const date = new Date(message.putTime);
    if (Number.isNaN(date.getTime())) return null;
    return date.toISOString().replace(/\D/g, '').slice(start, end);
  };
}

const HEADERS: Readonly<Record<string, Descriptor>> = {
  topic: ({ message }) => (message.topic === '' ? null : message.topic),
  JMSPriority: priority,
  JMSMessageID: ({ message }) => `ID:${messageId(message)}`,
  JMSCorrelationID: correlationId,
  JMSType: ({ message }) => message.headers.type ?? null,
  JMSTimestamp: ({ message }) => whole(Math.trunc(message.putTime)),
  JMSDeliveryMode: ({ message }) => (message.qos === 0 ? 'NON_PERSISTENT' : 'PERSISTENT'),
  JMSRedelivered: ({ deliveryCount }) => deliveryCount > 1,
  JMSXDeliveryCount: ({ deliveryCount }) => deliveryCount,
  JMSXGroupID: ({ message }) => message.headers.groupId ?? null,
  JMSXGroupSeq: groupSequence,
  JMSXUserID: userId,
  JMSXAppID: applicationName,
  JMSReplyTo: replyUri,
};

const MQMD_FIELDS: Readonly<Record<string, Descriptor>> = {
  Priority: priority,
  Persistence: ({ message }) => (message.qos === 0 ? 0 : 1),
  MsgId: ({ message }) => Buffer.from(messageId(message), 'hex'),
  CorrelId: ({ message: { headers } }) =>
    headers.correlationId ? paddedId(headers.correlationId) : null,
  GroupId: groupIdBytes,
  MsgSeqNumber: groupSequence,
  BackoutCount: ({ deliveryCount }) => deliveryCount - 1,
  UserIdentifier: userId,
  PutDate: putTimeDigits(0, 8),
  PutTime: putTimeDigits(8, 16),
  MsgType: ({ message }) => MESSAGE_TYPES[message.headers.messageType ?? 'datagram'],
  MsgFlags: messageFlags,
  Offset: ({ message }) => whole(message.headers.segment?.offset),
  OriginalLength: ({ message }) => whole(message.headers.originalLength),
  Feedback: ({ message }) => whole(message.headers.feedback),
  Format: ({ message }) => message.headers.format ?? null,
  CodedCharSetId: ({ message }) => whole(message.headers.characterSet),
  Encoding: ({ message }) => whole(message.headers.encoding),
  ReplyToQ: ({ message }) => message.headers.replyTo?.queue ?? null,
  ReplyToQMgr: ({ message }) => message.headers.replyTo?.queueManager ?? null,
  AccountingToken: ({ message }) => message.headers.accountingToken ?? null,
  ApplIdentityData: ({ message }) => message.headers.applicationIdentity ?? null,
  ApplOriginData: ({ message }) => message.headers.applicationOrigin ?? null,
  PutApplName: applicationName,

  Expiry: absent,
  PutApplType: absent,
  Report: absent,
  StrucId: absent,
  Version: absent,
};

export const DESCRIPTORS: ReadonlyMap<string, Descriptor> = new Map([
  ...Object.entries(HEADERS),
  ...Object.entries(MQMD_FIELDS).map(([field, read]) => [MQMD_PREFIX + field, read] as const),
]);

export function nearestMqmdName(name: string): string {
  const field = nearest(name.slice(MQMD_PREFIX.length), Object.keys(MQMD_FIELDS), 0);
  return MQMD_PREFIX + (field ?? '');
}
