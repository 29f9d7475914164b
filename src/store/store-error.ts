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

/** Whether the error came from LevelDB, and so may be a sign of a damaged file. */
export function isDiskError(error: unknown): boolean {
  return causes(error).some((cause) => errorCode(cause)?.startsWith('LEVEL_'));
}

function causes(error: unknown): Error[] {
  if (error instanceof StoreStoppedError) return causes(error.failure);
  return error instanceof Error ? [error, ...causes(error.cause)] : [];
}
