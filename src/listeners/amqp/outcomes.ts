import { BoundedMap } from '../../host/bounded-map.ts';
import type { Claim, ClientManager, Position, Queue } from '../../manager/index.ts';
import { ReasonError } from '../../message/reason.ts';
import type { Fault } from '../../wire/amqp/amqp-error.ts';
import type { Outcome } from '../../wire/amqp/delivery-state.ts';
import { forLog } from './conditions.ts';

/** At least half as many are remembered. The cursor has passed older ones, and seldom goes back. */
const MAX_UNDELIVERABLE = 2048;

/** Does to a queue's messages what one link's outcomes ask. */
export class Outcomes {
  /** The messages that this link is not to be sent again. Most links never have any. */
  private undeliverable: BoundedMap<boolean> | undefined;

  constructor(
    private readonly manager: ClientManager,
    private readonly queue: Queue,
  ) {}

  isUndeliverable(position: Position): boolean {
    return this.undeliverable?.get(keyOf(position)) ?? false;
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
        if (outcome.undeliverableHere) this.markUndeliverable(claim);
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
    this.markUndeliverable(claim);
    claim.release();
    if (queue === rejects.deadLetters) return;

    // A claim does not hold its message, which may have to be read again.
    queue.readers.fetch(claim, (fetched) => {
      if (fetched === undefined) return;
      this.undeliverable?.set(keyOf(claim), false);
      const text = `an AMQP consumer rejected it${error ? `: ${forLog(error)}` : ''}`;
      const cause = new ReasonError('BACKED_OUT', text);
      rejects.deadLetter(fetched.claim, fetched.message, cause, { queue: queue.name });
    });
  }

  private markUndeliverable(position: Position): void {
    (this.undeliverable ??= new BoundedMap(MAX_UNDELIVERABLE)).set(keyOf(position), true);
  }
}

function keyOf({ priority, sequence }: Position): string {
  return `${priority}/${sequence}`;
}
