import { errorCode } from '../host/errors.ts';
import { ReasonError } from '../message/reason.ts';

/** The store cannot be opened, and trying again will not help: someone has to act. */
export class StoreRefusedError extends Error {
  override readonly name = 'StoreRefusedError';
}

/** The store's files do not hold what was written to them, and must be repaired before use. */
export class StoreDamagedError extends Error {
  override readonly name = 'StoreDamagedError';
}

/** Thrown by any call on a store that has failed or been closed. */
export class StoreStoppedError extends ReasonError {
  constructor(
    why: string,
    readonly failure: unknown,
  ) {
    super('RESOURCE_PROBLEM', why);
  }
}

/** LevelDB passes on the text of a system error, and not its code. */
export function isDiskFull(error: unknown): boolean {
  return causes(error).some(({ message }) =>
    /no space left on device|quota exceeded/i.test(message),
  );
}

export function isDamage(error: unknown): boolean {
  return causes(error).some((cause) => {
    return cause instanceof StoreDamagedError || errorCode(cause) === 'LEVEL_CORRUPTION';
  });
}

/** How Linux reports a bad sector, a bad checksum and a corrupt inode. */
const MEDIA_ERRORS = [
  'EIO',
  'EBADMSG',
  'EUCLEAN',
  'Unknown system error -74',
  'Unknown system error -117',
];

export function isMediaError(error: unknown): boolean {
  return MEDIA_ERRORS.includes(errorCode(error) ?? '');
}

/** Whether the error came from LevelDB or the device, and so may be a sign of a damaged file. */
export function isDiskError(error: unknown): boolean {
  return causes(error).some(
    (cause) => isMediaError(cause) || errorCode(cause)?.startsWith('LEVEL_'),
  );
}

function causes(error: unknown): Error[] {
  if (error instanceof StoreStoppedError) return causes(error.failure);
  return error instanceof Error ? [error, ...causes(error.cause)] : [];
}
