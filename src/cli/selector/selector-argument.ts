import { compileSelector, type Selector, SelectorSyntaxError } from '../../selector/selector.ts';
import { UsageError } from '../usage-error.ts';

/** Compiles a selector from the command line. @throws UsageError that points at the fault */
export function compileSelectorArgument(expression: string): Selector {
  try {
    return compileSelector(expression);
  } catch (error) {
    if (error instanceof SelectorSyntaxError) throw new UsageError(error.withCaret());
    throw error;
  }
}
