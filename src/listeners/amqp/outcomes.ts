import type { Claim, ClientManager, Position, Queue } from '../../manager/index.ts';
import { HIGHEST_PRIORITY } from '../../message/message.ts';
import { ReasonError } from '../../message/reason.ts';
import type { Fault } from '../../wire/amqp/amqp-error.ts';
import type { Outcome } from '../../wire/amqp/delivery-state.ts';
import { forLog } from './conditions.ts';

/** Beyond this the oldest is forgotten. The link's cursor has passed it, and seldom goes back. */
const MAX_UNDELIVERABLE = 1024;

/** Does to a queue's messages what one link's outcomes ask. */
export class Outcomes {
  private readonly undeliverable = new Set<number>();

  constructor(
    private readonly manager: ClientManager,
    private readonly queue: Queue,
  ) {}

  isUndeliverable(position: Position): boolean {
    return this.undeliverable.has(keyOf(position));
  }

  apply(claim: Claim, outcome: Outcome): void {
    if (this.queue.deleted) return;
    switch (outcome.type) {
      case 'accepted':
        claim.remove('delivered');
        break;
      case 'released':
        claim.release();
        break;
      case 'modified':
        if (outcome.undeliverableHere) this.keepAway(claim);
        if (outcome.deliveryFailed) claim.backOut();
        else claim.release();
        break;
      case 'rejected':
        this.reject(claim, outcome.error);
    }
  }

  private reject(claim: Claim, error: Fault | undefined): void {
    const { queue } = this;
    const { rejects } = this.manager.consumers;
    // A copy that was never meant to outlast its link is not worth keeping for good.
    if (!queue.durable) {
      claim.remove('rejected');
      return;
    }
    this.keepAway(claim);
    claim.release();
    if (queue === rejects.deadLetters) return;

    // A claim does not hold its message, which may have to be read again.
    queue.readers.fetch(claim, (fetched) => {
      if (fetched === undefined) return;
      this.undeliverable.delete(keyOf(claim));
      const text = `an AMQP consumer rejected it${error ? `: ${forLog(error)}` : ''}`;
      const cause = new ReasonError('BACKED_OUT', text);
      rejects.deadLetter(fetched.claim, fetched.message, cause, { queue: queue.name });
    });
  }

  private keepAway(position: Position): void {
    const { undeliverable } = this;
    undeliverable.add(keyOf(position));
    const [oldest] = undeliverable;
    if (undeliverable.size > MAX_UNDELIVERABLE && oldest !== undefined)
      undeliverable.delete(oldest);
  }
}

function keyOf({ priority, sequence }: Position): number {
  return sequence * (HIGHEST_PRIORITY + 1) + priority;
}
