import type { Flow } from './performatives.ts';
import { grantLeft, serialAfter } from './session-window.ts';

/** One end's count of a link's deliveries, and of how many more may be sent [AMQP 2.6.7]. */
export class LinkCredit {
  deliveryCount = 0;
  left = 0;

  /** For deliveries sent or received, or credit given back in a drain. */
  spend(deliveries = 1): void {
    this.deliveryCount = serialAfter(this.deliveryCount, deliveries);
    this.left -= deliveries;
  }

  /** For the sending end. Deliveries that the receiver had not yet seen count against its grant. */
  granted({ linkCredit, deliveryCount: seen = 0 }: Flow): void {
    if (linkCredit !== undefined) this.left = grantLeft(linkCredit, seen, this.deliveryCount);
  }

  /** The link's fields of a flow. */
  announce(handle: number): Pick<Flow, 'handle' | 'deliveryCount' | 'linkCredit'> {
    return { handle, deliveryCount: this.deliveryCount, linkCredit: this.left };
  }
}
