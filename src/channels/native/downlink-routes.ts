import type { RouteTerms } from '../../manager/index.ts';
import { compileSelector, compileValue } from '../../selector/selector.ts';
import { type Hello, MAX_DOWNLINK_ROUTES } from './frames.ts';

/** For all of a gateway's routes together: the hub may evaluate each for every message. */
const MAX_EXPRESSION_CHARACTERS = 4096;
/** For a filter or a rewrite. */
const MAX_TOPIC_CHARACTERS = 256;
/** Each placeholder in a rewrite can repeat a whole topic. */
const MAX_PLACEHOLDERS = 8;

type Requested = RouteTerms & { upstream?: string };

/**
 * A gateway's routes after a HELLO, which replaces all but those of the gateway's other upstreams.
 * @throws Error if they are more than a hub takes
 */
export function mergeDownlink(stored: readonly Requested[], hello: Hello): Requested[] {
  const { routes, routesOf, keepRoutesOf = [] } = hello;
  const kept = stored.filter(({ name, upstream = '' }) => {
    return keepRoutesOf.includes(upstream) && !routes.some((route) => route.name === name);
  });
  const own = routes.map((route) => (routesOf ? { ...route, upstream: routesOf } : route));
  if (kept.length + own.length > MAX_DOWNLINK_ROUTES) throw new Error('there are too many routes');
  checkDownlink([...kept, ...own]);
  return [...kept, ...own];
}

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
