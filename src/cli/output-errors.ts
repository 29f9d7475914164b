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

/** Lets a command finish its work even if its output cannot be written. */
export function carryOnWhenOutputFails(): void {
  process.stdout
    .removeAllListeners('error')
    .once('error', note)
    .on('error', () => undefined);
}
