/** A remote administrator may manage the broker, but must not gain control of its machine. */

import { isDeepStrictEqual } from 'node:util';
import type { Definition } from '../../../manager/index.ts';
import { ReasonError } from '../../../message/reason.ts';
import type { Context } from '../target.ts';
import { fieldsOf } from './object-types.ts';

const FILES = ['password_file', 'ca_file', 'cert_file', 'key_file'];
const WHO_LOGS_IN_WHERE = ['url', 'server_name', 'user', 'amqp'];

export function isHidden(key: string, { origin }: Context): boolean {
  return origin !== 'local' && FILES.includes(key);
}

/**
 * It compares whole definitions, so that LIKE and REPLACE are no way round it.
 * @throws ReasonError
 */
export function authoriseChange(
  before: Definition | undefined,
  after: Definition | undefined,
  { origin }: Context,
): void {
  if (origin === 'local') return;
  const [was, now] = [fieldsOf(before), fieldsOf(after)];
  const changes = (key: string): boolean => !isDeepStrictEqual(was[key], now[key]);
  const usesFiles = FILES.some((key) => was[key] !== undefined);

  if ((after ?? before)?.kind === 'process') refuse('a process');
  if ((after ?? before)?.kind === 'listener') refuse('a listener');
  if (changes('administrators')) refuse('ADMINS');
  if (FILES.some(changes)) refuse('the files that an object names');
  // A remote administrator could otherwise have the password sent to a server of their own.
  if (usesFiles && WHO_LOGS_IN_WHERE.some(changes))
    refuse('the address or login of a channel that has credentials');
}

/** For START and STOP LISTENER. @throws ReasonError */
export function authoriseListenerControl({ origin }: Context): void {
  if (origin !== 'local') refuse('a listener');
}

function refuse(what: string): never {
  throw new ReasonError(
    'NOT_AUTHORIZED',
    `${what} can be changed only on the broker's own machine`,
  );
}
