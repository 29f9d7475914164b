import { BoundedMap, entryBytes } from '../../host/bounded-map.ts';
import type { Message } from '../../message/message.ts';
import type { ReasonError } from '../../message/reason.ts';
import { matchFilter } from '../../message/topic.ts';
import { intersectFilters } from '../../security/rules/filters.ts';
import type { DropReason } from '../accounts/ledger.ts';
import type { Parts } from '../parts.ts';
import { Plan } from '../putting/plan.ts';
import type { Queue } from '../queue/queue.ts';
import type { LastPassed } from './reducer.ts';
import { Route } from './route.ts';
import type { RouteTerms } from './rule.ts';

const REDUCTION_MEMORY_BYTES = 1024 * 1024;

/** Runs an upstream's `from` routes here. A hub runs them itself, but a foreign broker cannot. */
export class InboundRoutes {
  /** The filters to subscribe to. None covers another, since a broker may send a copy for each. */
  readonly filters: readonly string[];
  readonly routes: readonly Route[];

  constructor(
    private readonly parts: Parts,
    private readonly queue: Queue,
    downlink: readonly RouteTerms[],
  ) {
    const { store, ledger, timeline } = parts;
    const lastPassed = new BoundedMap<LastPassed>(REDUCTION_MEMORY_BYTES, { weigh: entryBytes });
    const context = { store, ledger, timeline, lastPassed };
    // A route needs a destination, but `accept` takes the copy from the plan and never puts it
    // there.
    this.routes = downlink.map((terms, rank) => {
      return new Route(context, `${queue.name}/${terms.name}`, terms, [queue], rank);
    });
    const filters = [...new Set(downlink.map(({ filter }) => filter))];
    this.filters = filters.filter((filter) => {
      return !filters.some(
        (other) => other !== filter && intersectFilters(other, filter) === filter,
      );
    });
  }

  wants(topic: string): boolean {
    return this.filters.some((filter) => matchFilter(filter, topic) !== undefined);
  }

  /** Takes in a message. Returns an error if there is no room, and the upstream must then keep it. */
  accept(message: Message): ReasonError | undefined {
    const plan = new Plan(message, {});
    const decided: Queue[] = [];
    for (const route of this.routes) {
      if (matchFilter(route.terms.filter, message.topic) !== undefined) route.plan(plan, decided);
    }

    const [copy] = plan.copies;
    if (copy === undefined) {
      this.drop(plan.reason);
    } else {
      const refusal = this.parts.arrivals.accept(copy.message, { replyQueue: this.queue.name });
      if (refusal !== undefined) return refusal;
    }
    for (const effect of plan.effects) effect();
    return undefined;
  }

  /** Counts a message from the upstream that is dropped on arrival. */
  drop(reason: DropReason): void {
    this.parts.ledger.droppedOnArrival(reason);
  }
}
