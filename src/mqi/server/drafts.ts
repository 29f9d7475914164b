import type { PutDraft } from '../../manager/index.ts';
import { encodeCbor } from '../../message/cbor.ts';
import { type Headers, withHeaders } from '../../message/headers.ts';
import { type Draft, type Message, messageId } from '../../message/message.ts';
import { ReasonError } from '../../message/reason.ts';
import type { RequestOf, WireDraft } from '../protocol/requests.ts';
import type { Caller } from './caller.ts';
import { checkProperties } from './property-rules.ts';

const MAX_DESCRIPTOR_BYTES = 60 * 1024;
const CONTEXT = [
  'userId',
  'accountingToken',
  'applicationIdentity',
  'applicationName',
  'applicationOrigin',
] as const;

export function idOf(message: Message): Buffer {
  return Buffer.from(messageId(message), 'hex');
}

/** @throws ReasonError */
export function putDraftOf(caller: Caller, request: RequestOf<'put'>): PutDraft {
  const { directory } = caller.manager;
  const { queue, queueManager } = request.address;
  const named = directory.isHere(queueManager) ? directory.queueDefinition(queue) : undefined;
  if (named?.type === 'alias' && named.target_type === 'topic') refuseGroup(request);
  return draftOf(caller, request);
}

function draftOf(caller: Caller, given: WireDraft): PutDraft {
  const { body, priority, persistent, expiryMs, delayMs, headers } = given;
  if (expiryMs === 0) throw new ReasonError('EXPIRY_ERROR', 'expiryMs must be more than 0');
  checkHeaders(caller, headers);
  const applicationName = headers.applicationName ?? caller.applicationName;
  return {
    body,
    priority,
    qos: persistent === undefined ? undefined : persistent ? 1 : 0,
    timeToLiveMs: expiryMs,
    deliveryDelayMs: delayMs,
    headers: withHeaders(headers, { applicationName }),
  };
}

/** @throws ReasonError */
export function publicationOf(caller: Caller, request: RequestOf<'publish'>): Draft {
  const { topic, retain } = request;
  refuseGroup(request);
  const draft = draftOf(caller, request);
  const byDefault =
    caller.manager.directory.topics.attribute(topic, 'default_persistence') === false ? 0 : 1;
  return { ...draft, topic, retain, qos: draft.qos ?? byDefault };
}

function refuseGroup({ headers }: WireDraft): void {
  if (headers.groupId === undefined) return;
  throw new ReasonError('MSG_NOT_ALLOWED_IN_GROUP', 'a publication cannot be grouped or segmented');
}

function checkHeaders({ manager, identity }: Caller, headers: Headers): void {
  if (encodeCbor(headers).length > MAX_DESCRIPTOR_BYTES) {
    const text = `the descriptor and properties take more than ${MAX_DESCRIPTOR_BYTES} bytes`;
    throw new ReasonError('MSG_TOO_BIG_FOR_Q_MGR', text);
  }
  checkProperties(headers.properties ?? []);

  const { groupId, groupSequence, segment, messageType, replyTo } = headers;
  const isPlaced = groupId !== undefined && groupSequence !== undefined;
  if (!isPlaced && (groupId ?? groupSequence ?? segment) !== undefined) {
    throw new ReasonError('OPTIONS_ERROR', 'a group needs both an id and a sequence number');
  }
  if (messageType === 'request' && replyTo === undefined) {
    throw new ReasonError('MISSING_REPLY_TO_Q', 'a request needs a reply queue');
  }
  const setsContext = CONTEXT.some((field) => headers[field] !== undefined);
  if (setsContext && !manager.producers.rights.isAdministrator({ identity })) {
    throw new ReasonError('NOT_AUTHORIZED', "only an administrator may set a message's context");
  }
}
