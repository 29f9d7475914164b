/** What `put`, `get` and `browse` share: their flags, their connection and their output. */

import * as v from 'valibot';
import { findDataDirectory } from '../../config/load.ts';
import {
  connect,
  type Connection,
  MqError,
  type OpenOptions,
  type Queue,
  type Reason,
} from '../../index.ts';
import { printable } from '../../message/printable.ts';
import type { Flags } from '../flags.ts';
import { UsageError } from '../usage-error.ts';

const MISUSE: readonly Reason[] = ['OPTIONS_ERROR', 'PROPERTY_NAME_ERROR', 'EXPIRY_ERROR'];

export const readingFlags = {
  selector: v.optional(v.string()),
  correlationId: v.optional(v.pipe(v.string(), v.nonEmpty('must not be empty'))),
};

/** @throws UsageError naming the flag at fault */
export function readFlags<Output>(schema: v.GenericSchema<unknown, Output>, flags: Flags): Output {
  const result = v.safeParse(schema, flags);
  if (result.success) return result.output;
  const [{ path, message }] = result.issues;
  const flag = String(path?.[0].key).replace(/[A-Z]/g, '-$&').toLowerCase();
  throw new UsageError(`--${flag}: ${message}`);
}

/** Runs `task` as the broker's operator. An MQI failure is reported with its reason code. */
export async function withConnection(
  flags: Flags,
  task: (connection: Connection) => Promise<void>,
): Promise<void> {
  let connection: Connection | undefined;
  try {
    const data = findDataDirectory(flags, process.env);
    connection = await connect({ data, applicationName: 'holdfast' });
    await task(connection);
  } catch (error) {
    if (!(error instanceof MqError)) throw error;
    const text = `${printable(error.message)} (reason ${error.code}, ${error.reason})`;
    throw MISUSE.includes(error.reason) ? new UsageError(text) : new Error(text);
  } finally {
    // These commands leave nothing to commit.
    await connection?.disconnect().catch(() => undefined);
  }
}

/** Opening a model would make a new, empty queue, and perhaps leave it behind. */
export async function openToRead(
  connection: Connection,
  name: string,
  options: OpenOptions,
): Promise<Queue> {
  if ((await connection.inquire(name)).type === 'model') {
    throw new MqError('OPTION_NOT_VALID_FOR_TYPE', `${name} is a model, and holds no messages`);
  }
  return connection.open(name, options);
}

/** Resolves once the system has taken the bytes. */
export function print(output: string | Buffer): Promise<void> {
  return new Promise((resolve, reject) => {
    process.stdout.write(output, (error) => (error ? reject(error) : resolve()));
  });
}
