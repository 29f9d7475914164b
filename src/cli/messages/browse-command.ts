import { isUtf8 } from 'node:buffer';
import * as v from 'valibot';
import type { Message } from '../../index.ts';
import { printable } from '../../message/printable.ts';
import type { Flags } from '../flags.ts';
import { compileSelectorArgument } from '../selector/selector-argument.ts';
import { openToRead, print, readFlags, readingFlags, withConnection } from './invocation.ts';

const SHOWN_CHARACTERS = 400;
const SHOWN_BYTES = 48;

const flagsSchema = v.object({
  ...readingFlags,
  json: v.optional(v.boolean()),
  limit: v.optional(
    v.pipe(v.string(), v.regex(/^[1-9]\d*$/, 'must be 1 or more'), v.transform(Number)),
  ),
});

/** `holdfast browse QUEUE` lists messages in the order they would be got. */
export async function browseCommand(name: string, flags: Flags): Promise<void> {
  const { selector, correlationId, json, limit = Infinity } = readFlags(flagsSchema, flags);
  if (selector !== undefined) compileSelectorArgument(selector);
  await withConnection(flags, async (connection) => {
    const queue = await openToRead(connection, name, { browse: true, selector });
    for (let count = 0; count < limit; count += 1) {
      const message = await queue.browse({ match: { correlationId } });
      if (message === undefined) return;
      await print(json ? asJson(message) : asText(message));
    }
  });
}

function asJson(message: Message): string {
  const { body } = message;
  const content = isUtf8(body) ? { body: message.text } : { bodyBase64: body.toString('base64') };
  return `${toJson({ ...fieldsOf(message), ...content })}\n`;
}

function asText(message: Message): string {
  const { messageId, putTime, priority, length, ...others } = fieldsOf(message);
  const lines = [`${messageId}  ${putTime}  priority ${priority}  ${length} bytes`];
  for (const [field, value] of Object.entries(others)) {
    const written = value === undefined ? '{}' : toJson(value);
    if (!['{}', '0', 'false'].includes(written)) lines.push(`  ${field}: ${written}`);
  }
  lines.push(`  body: ${preview(message.body)}`);
  return `${lines.map(printable).join('\n')}\n\n`;
}

type Fields = Record<string, unknown> & {
  readonly messageId: string;
  readonly putTime: string;
  readonly priority: number;
  readonly length: number;
};

function fieldsOf(message: Message): Fields {
  const { topic, priority, persistent, expiryMs, backoutCount, correlationId } = message;
  const { messageType, contentType, replyTo, feedback } = message;
  const { properties, context, group, segment, deadLetter } = message;
  return {
    messageId: message.messageId.toString('hex'),
    putTime: message.putTime.toISOString(),
    length: message.body.length,
    ...{ topic, priority, persistent, expiryMs, backoutCount, correlationId },
    correlationText: correlationId && readable(correlationId),
    ...{ messageType, contentType, replyTo, feedback },
    ...{ properties, context, group, segment, deadLetter },
  };
}

function readable(bytes: Buffer): string | undefined {
  const text = bytes.toString();
  return isUtf8(bytes) && printable(text) === text ? text : undefined;
}

function preview(body: Buffer): string {
  if (!isUtf8(body)) {
    const hex = body.subarray(0, SHOWN_BYTES).toString('hex');
    return `hex ${hex}${body.length > SHOWN_BYTES ? '...' : ''}`;
  }
  const text = body.toString();
  const shown = JSON.stringify(text.slice(0, SHOWN_CHARACTERS));
  return text.length > SHOWN_CHARACTERS ? `${shown}...` : shown;
}

/** Bytes are written in hex, and integers too large for a number as strings. */
function toJson(value: unknown): string {
  return JSON.stringify(value, function (this: Record<string, unknown>, key, converted: unknown) {
    const original = this[key];
    if (Buffer.isBuffer(original)) return original.toString('hex');
    return typeof original === 'bigint' ? String(original) : converted;
  });
}
