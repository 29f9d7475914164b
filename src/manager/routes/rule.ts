import * as v from 'valibot';
import { HIGHEST_PRIORITY, LOWEST_PRIORITY } from '../../message/message.ts';
import { OBJECT_NAME } from '../../schema/fields.ts';

const amount = v.pipe(v.number(), v.minValue(0), v.maxValue(Number.MAX_SAFE_INTEGER));

const prioritySchema = v.pipe(
  v.number(),
  v.integer(),
  v.minValue(LOWEST_PRIORITY),
  v.maxValue(HIGHEST_PRIORITY),
);

/** A route without its destinations. A gateway sends these to its hub to ask for messages. */
export const routeTermsSchema = v.object({
  name: v.pipe(v.string(), v.regex(OBJECT_NAME)),
  filter: v.string(),
  selector: v.optional(v.string()),
  /** The new topic: `{topic}` stands for the old one, `{1}` for its first wildcard, and so on. */
  rewrite: v.optional(v.string()),
  priority: v.optional(prioritySchema),
  /** Can only shorten the time to live that the producer gave. */
  timeToLiveMs: v.optional(amount),

  /** Passes a message only if its `value`, or else its body, differs from the last passed. */
  onChange: v.optional(v.boolean()),
  /** Passes a message only if `value` is at least this far from the last one passed. */
  deadband: v.optional(amount),
  /** A value in the selector language. */
  value: v.optional(v.string()),
  /** Passes a message whatever its value if none has been passed for this long. */
  maxSilenceMs: v.optional(amount),
  /** Passes at most one message in this time. */
  minIntervalMs: v.optional(amount),
  /** A message replaces any message on the same topic that is still queued. */
  latestOnly: v.optional(v.boolean()),
});

export type RouteTerms = Readonly<v.InferOutput<typeof routeTermsSchema>>;

export interface RouteRule extends RouteTerms {
  /** The names of queues. */
  readonly to: readonly string[];
}
