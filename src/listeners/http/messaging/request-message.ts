/** Makes a message of a POST. */

import { isUtf8 } from 'node:buffer';
import * as v from 'valibot';
import type { PutDraft } from '../../../manager/index.ts';
import {
  NO_HEADERS,
  parseQueueAddress,
  type QueueAddress,
  withHeaders,
} from '../../../message/headers.ts';
import { HIGHEST_PRIORITY, LOWEST_PRIORITY } from '../../../message/message.ts';
import { HttpError } from '../http-error.ts';
import { checked, digits } from '../input.ts';
import type { HttpRequest } from '../route.ts';
import { fromHeader } from './header-text.ts';
import { parseCorrelationId, type Version } from './identifiers.ts';
import { parseProperties } from './user-properties.ts';

const LONGEST_EXPIRY_MS = 99_999_999_900;
const TEXT_TYPE = /^(text\/|application\/(json|xml|x-www-form-urlencoded)\b|[^;]*\+(json|xml)\b)/i;
const CHARSET = /;\s*charset="?([\w-]+)/i;

const text = v.optional(v.pipe(v.string(), v.transform(fromHeader)));

/** A header that is blank, or that names its default, says nothing. */
function unless<Output>(
  defaultWord: string,
  schema: v.GenericSchema<string, Output>,
): v.GenericSchema<unknown, Output | undefined> {
  return v.pipe(
    v.string(),
    v.transform((given) => given.toLowerCase()),
    v.transform((given) => (given === '' || given === defaultWord ? undefined : given)),
    v.optional(schema),
  );
}

const persistence = v.picklist(
  ['persistent', 'nonpersistent'],
  'must be persistent or nonPersistent',
);

const descriptorSchema = v.object({
  'content-type': text,
  'ibm-mq-md-correlationid': text,
  'ibm-mq-md-replyto': text,
  'ibm-mq-usr': text,
  'ibm-mq-md-expiry': v.optional(unless('unlimited', digits(0, LONGEST_EXPIRY_MS))),
  'ibm-mq-md-persistence': v.optional(unless('asdestination', persistence)),
  'ibm-mq-md-priority': v.optional(
    unless('asdestination', digits(LOWEST_PRIORITY, HIGHEST_PRIORITY)),
  ),
});

/** @throws HttpError */
export async function draftOf(
  request: HttpRequest,
  version: Version,
  maxBytes: number,
): Promise<PutDraft> {
  const {
    'content-type': contentType,
    'ibm-mq-md-correlationid': correlationId,
    'ibm-mq-md-replyto': replyTo,
    'ibm-mq-usr': properties,
    'ibm-mq-md-expiry': expiryMs,
    'ibm-mq-md-persistence': persistence,
    'ibm-mq-md-priority': priority,
  } = checked(descriptorSchema, request.headers);
  const described = {
    contentType,
    correlationId: correlationId ? parseCorrelationId(correlationId, version) : undefined,
    replyTo: replyTo ? parseAddress(replyTo) : undefined,
    properties: properties ? parseProperties(properties) : undefined,
  };

  const body = await request.body(maxBytes);
  const asText = isText(contentType ?? '', body) ? { bodyIsText: true, format: 'MQSTR' } : {};
  return {
    body,
    qos: persistence && (persistence === 'persistent' ? 1 : 0),
    priority,
    // As in JMS, whose time to live this is, zero is for ever.
    timeToLiveMs: expiryMs === 0 ? undefined : expiryMs,
    headers: withHeaders(NO_HEADERS, { ...described, ...asText }),
  };
}

/** Reads `QUEUE` or `QUEUE@MANAGER`. @throws HttpError */
export function parseAddress(written: string): QueueAddress {
  const address = parseQueueAddress(written);
  if (address === undefined) throw new HttpError(400, 'write a queue as QUEUE or QUEUE@MANAGER');
  return address;
}

/** A body that does not say that it is UTF-8, and is not, is kept as the bytes that it is. */
function isText(contentType: string, body: Buffer): boolean {
  if (!TEXT_TYPE.test(contentType)) return false;
  const charset = CHARSET.exec(contentType)?.[1]?.toLowerCase();
  if (isUtf8(body)) return !charset?.startsWith('utf-16');
  if (charset === 'utf-8') throw new HttpError(415, 'the body is not the UTF-8 that it says it is');
  return false;
}
