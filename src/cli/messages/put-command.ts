import { fstatSync } from 'node:fs';
import * as v from 'valibot';
import type { PropertyValue } from '../../index.ts';
import { duration } from '../../schema/units.ts';
import type { Flags } from '../flags.ts';
import { UsageError } from '../usage-error.ts';
import { readFlags, withConnection } from './invocation.ts';

const text = v.optional(v.string());

const flagsSchema = v.object({
  text,
  correlationId: text,
  queueManager: text,
  replyTo: text,
  expiry: v.optional(duration),
  priority: v.optional(
    v.pipe(v.string(), v.regex(/^\d$/, 'must be from 0 to 9'), v.transform(Number)),
  ),
  property: v.optional(v.array(v.pipe(v.string(), v.includes('=', 'must be NAME=VALUE')))),
});

/** `holdfast put QUEUE` succeeds once the message is on disk. */
export async function putCommand(queue: string, flags: Flags): Promise<void> {
  const given = readFlags(flagsSchema, flags);
  const { queueManager, priority, correlationId, replyTo, expiry: expiryMs, property } = given;
  const properties = property && Object.fromEntries(property.map(readProperty));
  if (given.text === undefined && fstatSync(process.stdin.fd).isDirectory()) {
    throw new UsageError('standard input is a directory');
  }
  await withConnection(flags, async (connection) => {
    const options = { priority, correlationId, replyTo, expiryMs, properties };
    await connection.put1({ queue, queueManager }, given.text ?? process.stdin, options);
  });
}

function readProperty(flag: string): [string, PropertyValue] {
  const equals = flag.indexOf('=');
  return [flag.slice(0, equals), readValue(flag.slice(equals + 1))];
}

/** As in a selector, single quotes make text of what would otherwise be a number. */
function readValue(written: string): PropertyValue {
  if (written === 'true' || written === 'false') return written === 'true';
  if (/^-?(0|[1-9]\d{0,14})(\.\d+)?$/.test(written)) return Number(written);
  return /^'.*'$/s.test(written) ? written.slice(1, -1) : written;
}
