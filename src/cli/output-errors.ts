import { describeError, errorCode } from '../host/errors.ts';

/** A reader that has seen enough, as with `holdfast status | head`, is no failure. */
function note(error: unknown): void {
  if (errorCode(error) === 'EPIPE') return;
  process.stderr.write(`holdfast: the output cannot be written: ${describeError(error)}\n`);
  process.exitCode = 1;
}

export function exitWhenOutputFails(): void {
  process.stdout.on('error', (error) => {
    note(error);
    process.exit();
  });
}

/** For a command that checks the result of each write itself. */
export function ignoreOutputErrors(): void {
  process.stdout.removeAllListeners('error').on('error', () => undefined);
}

/** Lets a command finish its work even if its output cannot be written. */
export function carryOnWhenOutputFails(): void {
  ignoreOutputErrors();
  process.stdout.once('error', note);
}
