import { HIGHEST_PRIORITY } from '../../message/message.ts';
import type { CoreParts } from '../core-parts.ts';
import { Plan } from '../putting/plan.ts';
import type { Router } from '../putting/router.ts';
import { copyFor, type Subscription } from './subscription.ts';
import { takes } from './subscription-index.ts';

interface Parts extends CoreParts {
  readonly router: Router;
}

/** Sends subscribers the retained messages, and the broker's own `$SYS` messages. */
export class RetainedDelivery {
  constructor(private readonly parts: Parts) {}

  /**
   * Queues the retained messages for a new subscription. They get the highest priority, so a
   * consumer that waits for this call never sees a retained message after a newer live message.
   */
  async sendTo(subscription: Subscription): Promise<void> {
    const { store, retained, settings } = this.parts;
    const { queue } = subscription.subscriber;
    await store.synced();
    for await (const message of retained.matching(subscription.request.filter)) {
      if (queue.deleted) return;
      const plan = new Plan(message, {});
      if (!takes(subscription, plan, settings().policy)) continue;
      const copy = copyFor(message, [subscription]);
      plan.add(queue, { ...copy, retain: true, priority: HIGHEST_PRIORITY });
      this.putCopies(plan);
      if (store.congested) await store.synced();
    }
  }

  /**
   * Sets one of the broker's `$SYS` topics; an empty text clears it. Only connected subscribers are
   * sent the change, so that an idle broker writes nothing to disk.
   */
  announce(topic: string, text: string): void {
    const { retained, subscriptions, timeline, settings } = this.parts;
    const message = timeline.stamp({ topic, body: Buffer.from(text), qos: 0, retain: true });
    if (!retained.setVolatile(message)) return;
    const plan = new Plan(message, {});
    subscriptions.plan(plan, settings().policy);
    plan.copies = plan.copies.filter(({ queue }) => queue.readers.anyListening);
    if (plan.copies.length > 0) this.putCopies(plan);
  }

  private putCopies(plan: Plan): void {
    const { router, ledger } = this.parts;
    for (const copy of plan.copies) if (router.refusalOf(copy)) plan.overflow(copy);
    ledger.copied(1);
    router.carryOut(plan);
  }
}
