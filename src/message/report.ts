import { type Headers, NO_HEADERS, type ReportOptions, withHeaders } from './headers.ts';
import { type Draft, type Message, messageId } from './message.ts';

export const FEEDBACK = {
  expiry: 258,
  arrival: 259,
  delivery: 260,
  positiveAction: 275,
  negativeAction: 276,
} as const;

/** The reports that a queue manager sends. Applications send the action reports. */
export type ReportKind = 'arrival' | 'delivery' | 'expiry' | 'exception';

const DATA_BYTES = 100;
const NO_DATA = Buffer.alloc(0);

function dataFor(amount: ReportOptions[ReportKind], body: Buffer): Buffer {
  if (amount === 'full-data') return body;
  return amount === 'data' ? Buffer.from(body.subarray(0, DATA_BYTES)) : NO_DATA;
}

/** Bytes in a header are views of the record that they were read from, and keep all of it alive. */
function detached(headers: Headers): Headers {
  if (headers === NO_HEADERS) return headers;
  return withHeaders(headers, {
    messageId: headers.messageId && Buffer.from(headers.messageId),
    correlationId: headers.correlationId && Buffer.from(headers.correlationId),
    properties: undefined,
    accountingToken: undefined,
    amqp: undefined,
  });
}

/** A message with only as much body as a report of its delivery or expiry would need. */
export function reportStub(message: Message): Message {
  const { body } = message;
  const headers = detached(message.headers);
  if (headers.report === undefined) return { ...message, body: NO_DATA, headers };
  const amounts = [headers.report.delivery, headers.report.expiry];
  const most = amounts.includes('full-data') ? 'full-data' : 'data';
  const originalLength = body.length;
  return { ...message, body: dataFor(most, body), headers: { ...headers, originalLength } };
}

/** The ids of a reply to `original`, or of a report about it. */
export function answeringIds(original: Message): Headers {
  const { report, correlationId } = original.headers;
  const id = Buffer.from(messageId(original), 'hex');
  return withHeaders(NO_HEADERS, {
    messageId: report?.passMessageId ? id : undefined,
    correlationId: report?.passCorrelationId ? correlationId : id,
  });
}

/** The report of that kind, if `original` asked for one. A report never asks for reports. */
export function reportOn(original: Message, kind: ReportKind, feedback: number): Draft | undefined {
  const { report, format, groupId, groupSequence, lastInGroup, segment, userId } = original.headers;
  const amount = report?.[kind];
  if (amount === undefined) return undefined;
  const headers = withHeaders(answeringIds(original), {
    messageType: 'report',
    feedback,
    originalLength: original.headers.originalLength ?? original.body.length,
    format,
    groupId,
    groupSequence,
    lastInGroup,
    // Cut bodies cannot be joined by their offsets, so each such report stands alone.
    segment: amount === 'full-data' ? segment : undefined,
    userId,
  });
  const { qos, priority } = original;
  return { topic: '', body: dataFor(amount, original.body), qos, priority, headers };
}
