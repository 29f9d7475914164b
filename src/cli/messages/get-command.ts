import * as v from 'valibot';
import { MqError, type StreamedMessage } from '../../index.ts';
import { duration } from '../../schema/units.ts';
import type { Flags } from '../flags.ts';
import { ignoreOutputErrors } from '../output-errors.ts';
import { compileSelectorArgument } from '../selector/selector-argument.ts';
import { openToRead, print, readFlags, readingFlags, withConnection } from './invocation.ts';

const flagsSchema = v.object({ ...readingFlags, wait: v.optional(duration) });

/** `holdfast get QUEUE` removes the message only when all of it has been written. */
export async function getCommand(name: string, flags: Flags): Promise<void> {
  const forEver = flags.wait === true;
  const given = readFlags(flagsSchema, forEver ? { ...flags, wait: undefined } : flags);
  const { selector, correlationId } = given;
  if (selector !== undefined) compileSelectorArgument(selector);
  // Other commands end quietly when their reader goes. For `get` that is a failure.
  ignoreOutputErrors();

  await withConnection(flags, async (connection) => {
    const queue = await openToRead(connection, name, { input: true, selector });
    const options = { match: { correlationId }, waitMs: forEver ? Infinity : given.wait };
    if (await queue.getStream(printBody, options)) return;
    const which = (selector ?? correlationId) === undefined ? 'message' : 'such message';
    throw new MqError('NO_MSG_AVAILABLE', `there is no ${which} on ${name}`);
  });
}

async function printBody({ body }: StreamedMessage): Promise<void> {
  try {
    for await (const piece of body) await print(piece);
  } catch (cause) {
    if (cause instanceof MqError) throw cause;
    throw new Error('the message could not be written, and is still on its queue', { cause });
  }
}
