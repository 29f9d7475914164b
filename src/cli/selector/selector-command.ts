import { BLANK_MESSAGE, Candidate } from '../../selector/selector.ts';
import { readSampleMessage } from './sample-message.ts';
import { compileSelectorArgument } from './selector-argument.ts';

/** `holdfast selector EXPR [--message JSON]` prints true, false or unknown. */
export function selectorCommand(expression: string, options: { message?: string }): void {
  const selector = compileSelectorArgument(expression);
  const message =
    options.message === undefined ? BLANK_MESSAGE : readSampleMessage(options.message);
  const result = selector.evaluate(new Candidate(message));
  process.stdout.write(`${String(result ?? 'unknown')}\n`);
}
