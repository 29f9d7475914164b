/** Converts between the descriptor that applications see and the descriptor on the wire. */

import { type Headers, parseQueueAddress, type Property } from '../../message/headers.ts';
import { MqError } from '../api/error.ts';
import type {
  Body,
  Description,
  Descriptor,
  Message,
  MessageContext,
  PropertyValue,
  QueueAddress,
  TypedProperty,
} from '../api/message.ts';
import type { Match, MessageOptions } from '../api/options.ts';
import type { WireMessage } from '../protocol/replies.ts';
import type { RequestOf, WireDraft } from '../protocol/requests.ts';

export function bytesOf(body: Body): Buffer {
  if (typeof body === 'string') return Buffer.from(body);
  if (ArrayBuffer.isView(body)) return Buffer.from(body.buffer, body.byteOffset, body.byteLength);
  throw new MqError('OPTIONS_ERROR', `expected a string or bytes, and not this ${typeof body}`);
}

function optionalBytes(body: Body | undefined): Buffer | undefined {
  return body === undefined ? undefined : bytesOf(body);
}

/** Validates the address now, since the requester cannot be told later that a reply went astray. */
function replyAddressIn(written: string): QueueAddress {
  const address = parseQueueAddress(written);
  if (address !== undefined) return address;
  throw new MqError('OPTIONS_ERROR', 'write the reply queue as QUEUE or QUEUE@MANAGER');
}

export function matchOf(match: Match | undefined): RequestOf<'get'>['match'] {
  if (match === undefined) return undefined;
  const { messageId, correlationId } = match;
  return {
    ...match,
    messageId: optionalBytes(messageId),
    correlationId: optionalBytes(correlationId),
  };
}

export function draftOf(body: Body, options: MessageOptions): WireDraft {
  const { syncpoint, persistent, priority, expiryMs, delayMs, replyTo, context = {} } = options;
  const headers = {
    ...descriptionOf(options),
    ...contextOf(context),
    accountingToken: optionalBytes(context.accountingToken),
    bodyIsText: typeof body === 'string' || undefined,
    messageId: optionalBytes(options.messageId),
    correlationId: optionalBytes(options.correlationId),
    replyTo: typeof replyTo === 'string' ? replyAddressIn(replyTo) : replyTo,
    properties: options.properties && propertiesOf(options.properties).map(encodable),
  };
  const given = Object.entries(headers).filter(([, value]) => value !== undefined);
  return {
    ...{ syncpoint, persistent, priority, expiryMs, delayMs },
    body: bytesOf(body),
    headers: Object.fromEntries(given),
  };
}

export function descriptorOf(message: WireMessage): Descriptor {
  const { messageId, retained, priority, persistent, expiryMs, backoutCount, headers } = message;
  const { correlationId, replyTo, segment, deadLetter, properties = [] } = headers;
  return {
    ...descriptionOf(headers),
    ...{ messageId, correlationId, retained, priority, persistent, expiryMs, backoutCount },
    replyTo,
    segment,
    topic: message.topic || undefined,
    putTime: new Date(message.putTime),
    isText: headers.bodyIsText ?? false,
    properties: Object.fromEntries(properties.map((one) => [one.name, plainValue(one)])),
    typedProperties: properties,
    context: contextOf(headers),
    group: groupOf(headers),
    deadLetter: deadLetter && {
      code: deadLetter.reason,
      detail: deadLetter.detail,
      queue: deadLetter.queue,
      queueManager: deadLetter.queueManager,
      time: new Date(deadLetter.time),
    },
  };
}

export function messageOf(descriptor: Descriptor, body: Buffer): Message {
  return {
    ...descriptor,
    body,
    get text() {
      return body.toString();
    },
  };
}

function descriptionOf(from: Description): Description {
  const { messageType, type, contentType, format, characterSet, encoding } = from;
  const { replyTopic, report, feedback, originalLength } = from;
  return {
    ...{ messageType, type, contentType, format, characterSet, encoding },
    ...{ replyTopic, report, feedback, originalLength },
  };
}

function contextOf(from: MessageContext): MessageContext {
  const { userId, accountingToken, applicationIdentity, applicationName, applicationOrigin } = from;
  return { userId, accountingToken, applicationIdentity, applicationName, applicationOrigin };
}

function groupOf({
  groupId,
  groupSequence = 1,
  lastInGroup = false,
}: Headers): Descriptor['group'] {
  if (groupId === undefined) return undefined;
  return { id: groupId, sequence: groupSequence, last: lastInGroup };
}

type Properties = NonNullable<MessageOptions['properties']>;

function isTyped(properties: Properties): properties is readonly TypedProperty[] {
  return Array.isArray(properties);
}

function propertiesOf(properties: Properties): Property[] {
  if (!isTyped(properties)) {
    return Object.entries(properties).map(([name, value]) => typed(name, value));
  }
  return properties.map((one) => (one.type === 'bytes' ? typed(one.name, one.value) : one));
}

/** A longer integer needs a CBOR tag, which the broker would answer by closing the connection. */
function encodable(property: Property): Property {
  const { name, value } = property;
  if (typeof value !== 'bigint' || BigInt.asIntN(64, value) === value) return property;
  throw new MqError('OPTIONS_ERROR', `the property "${name}" does not fit an int64`);
}

function typed(name: string, value: PropertyValue): Property {
  if (value === null) return { name, type: 'null', value };
  if (typeof value === 'string') return { name, type: 'string', value };
  if (typeof value === 'boolean') return { name, type: 'boolean', value };
  if (typeof value === 'bigint') return { name, type: 'int64', value };
  if (typeof value !== 'number') return { name, type: 'bytes', value: bytesOf(value) };
  if (!Number.isSafeInteger(value)) return { name, type: 'float64', value };
  if (value === (value | 0)) return { name, type: 'int32', value };
  return { name, type: 'int64', value: BigInt(value) };
}

function plainValue({ value }: Property): PropertyValue {
  return typeof value === 'bigint' && Number.isSafeInteger(Number(value)) ? Number(value) : value;
}
