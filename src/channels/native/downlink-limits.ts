import type { RouteTerms } from '../../manager/index.ts';
import { compileSelector, compileValue } from '../../selector/selector.ts';

/** For all of a gateway's routes together: the hub may evaluate each for every message. */
const MAX_EXPRESSION_CHARACTERS = 4096;
/** For a filter or a rewrite. */
const MAX_TOPIC_CHARACTERS = 256;
/** Each placeholder in a rewrite can repeat a whole topic. */
const MAX_PLACEHOLDERS = 8;

/** @throws Error if these routes would cost a hub too much, or do not compile */
export function checkDownlink(routes: readonly RouteTerms[]): void {
  let characters = 0;
  for (const { name, filter, rewrite = '', selector, value } of routes) {
    if (Math.max(filter.length, rewrite.length) > MAX_TOPIC_CHARACTERS) {
      throw new Error(`route ${name} has a topic of more than ${MAX_TOPIC_CHARACTERS} characters`);
    }
    if (rewrite.split('{').length - 1 > MAX_PLACEHOLDERS) {
      throw new Error(`route ${name} rewrites with more than ${MAX_PLACEHOLDERS} placeholders`);
    }
    characters += (selector?.length ?? 0) + (value?.length ?? 0);
    if (characters > MAX_EXPRESSION_CHARACTERS) {
      throw new Error(`the downlink selectors exceed ${MAX_EXPRESSION_CHARACTERS} characters`);
    }
    if (selector !== undefined) compileSelector(selector);
    if (value !== undefined) compileValue(value);
  }
}
