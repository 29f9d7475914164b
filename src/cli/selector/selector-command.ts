import {
  BLANK_MESSAGE,
  Candidate,
  compileSelector,
  SelectorSyntaxError,
  type Selector,
} from '../../selector/selector.ts';
import { UsageError } from '../usage-error.ts';
import { readSampleMessage } from './sample-message.ts';

/** `holdfast selector EXPR [--message JSON]` prints true, false or unknown. */
export function selectorCommand(expression: string, options: { message?: string }): void {
  const selector = compileArgument(expression);
  const message =
    options.message === undefined ? BLANK_MESSAGE : readSampleMessage(options.message);
  const result = selector.evaluate(new Candidate(message));
  process.stdout.write(`${String(result ?? 'unknown')}\n`);
}

function compileArgument(expression: string): Selector {
  try {
    return compileSelector(expression);
  } catch (error) {
    if (error instanceof SelectorSyntaxError) throw new UsageError(error.withCaret());
    throw error;
  }
}
