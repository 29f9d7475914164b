import * as v from 'valibot';
import type { BoundedMap } from '../../host/bounded-map.ts';
import type { Message } from '../../message/message.ts';
import type { Identity } from '../../security/policy.ts';
import { compileSelector, type Selector } from '../../selector/selector.ts';
import { type Counts, countsSchema, increase } from '../accounts/ledger.ts';
import type { Plan } from '../putting/plan.ts';
import type { Queue, QueueContext } from '../queue/queue.ts';
import { type LastPassed, Reducer, type Reduction } from './reducer.ts';
import { rewrite } from './rewrite.ts';
import type { RouteTerms } from './rule.ts';

/** What a route did with a message on its topics. `elsewhere`: it had no destination left. */
type RouteOutcome = 'forwarded' | 'filtered' | 'elsewhere' | Reduction;

export interface RouteContext extends Pick<QueueContext, 'store' | 'ledger' | 'timeline'> {
  readonly lastPassed: BoundedMap<LastPassed>;
}

/** A compiled routing rule. */
export class Route {
  /** How many messages have had each outcome. */
  readonly counts: Counts;
  private readonly countsKey: string;
  private readonly selector: Selector | undefined;
  private readonly reducer: Reducer | undefined;
  private readonly counters = new Map<RouteOutcome, () => void>();

  /** @throws SelectorSyntaxError */
  constructor(
    private readonly context: RouteContext,
    readonly name: string,
    readonly terms: RouteTerms,
    readonly destinations: readonly Queue[],
    /** Routes are tried in ascending order of rank. */
    readonly rank: number,
    /** The gateway that asked for the route. Its rights limit which topics the route forwards. */
    readonly requester?: Identity,
  ) {
    this.selector = terms.selector === undefined ? undefined : compileSelector(terms.selector);
    this.reducer = Reducer.isAskedFor(terms)
      ? new Reducer(name, terms, context.lastPassed)
      : undefined;
    this.countsKey = `route/${name}`;
    this.counts = v.parse(v.optional(countsSchema), context.store.get(this.countsKey)) ?? {};
  }

  /** Adds a copy for each destination that no earlier route has `decided`, and marks it decided. */
  plan(plan: Plan, decided: Queue[]): void {
    plan.effects.push(this.counterFor(this.evaluate(plan, decided)));
  }

  /** Deletes the stored counts of a route that has been removed. */
  forgetCounts(): void {
    this.context.ledger.forget(this.countsKey);
  }

  private evaluate(plan: Plan, decided: Queue[]): RouteOutcome {
    const { replyQueue, sharedQueue } = plan.producer;
    const open = this.destinations.filter((queue) => {
      return queue.name !== replyQueue && queue.name !== sharedQueue && !decided.includes(queue);
    });
    if (open.length === 0) {
      this.reducer?.overtaken(plan);
      return 'elsewhere';
    }
    if (this.selector !== undefined && !this.selector.selects(plan.candidate)) {
      plan.filtered();
      return 'filtered';
    }

    decided.push(...open);
    const reduction = this.reducer?.evaluate(plan, open, this.context.timeline.now());
    if (reduction !== undefined) {
      plan.reason = reduction;
      return reduction;
    }
    const message = this.shape(plan.message);
    for (const queue of open) plan.add(queue, message, this.terms.latestOnly);
    return 'forwarded';
  }

  private shape(message: Message): Message {
    const { filter, rewrite: template, priority, timeToLiveMs } = this.terms;
    if (template === undefined && priority === undefined && timeToLiveMs === undefined) {
      return message;
    }
    const { topic, expiresAt } = message;
    return {
      ...message,
      topic: template === undefined ? topic : rewrite(template, filter, topic),
      priority: priority ?? message.priority,
      expiresAt:
        timeToLiveMs === undefined
          ? expiresAt
          : Math.min(expiresAt ?? Infinity, this.context.timeline.now() + timeToLiveMs),
    };
  }

  private counterFor(outcome: RouteOutcome): () => void {
    let counter = this.counters.get(outcome);
    if (counter === undefined) {
      counter = () => {
        increase(this.counts, outcome);
        this.context.ledger.alsoSave(this.countsKey, this.counts);
      };
      this.counters.set(outcome, counter);
    }
    return counter;
  }
}
