import type { Fault } from '../../../wire/amqp/amqp-error.ts';
import type { Attach, Detach, Flow } from '../../../wire/amqp/performatives.ts';
import { grantLeft, serialAfter } from '../../../wire/amqp/session-window.ts';
import type { Node } from './addresses.ts';
import type { LinkEnd, Session } from './session.ts';

/** RabbitMQ makes a queue that outlives a restart only for a durable target. */
const DURABLE = 1;

/** A link to one node, and the credit that it has been given. */
export class SendingLink implements LinkEnd {
  readonly handle: number;
  credit = 0;
  maxMessageBytes = Infinity;
  /** How many deliveries on it await their outcome. */
  unsettled = 0;
  closing = false;

  private deliveryCount = 0;

  constructor(
    private readonly session: Session,
    name: string,
    readonly node: Node,
    private readonly onDetached: (fault: Fault | undefined) => void,
  ) {
    const { address, type } = node;
    const durable = type === 'topic' ? undefined : DURABLE;
    const target = { address, durable, capabilities: [type] };
    const modes = { senderSettleMode: 'unsettled', receiverSettleMode: 'first' } as const;
    const terms = { name, source: {}, target, initialDeliveryCount: 0, ...modes };
    this.handle = session.attach({ role: 'sender', ...terms }, this);
  }

  spendCredit(): void {
    this.credit -= 1;
    this.deliveryCount = serialAfter(this.deliveryCount);
    this.unsettled += 1;
  }

  close(): void {
    this.closing = true;
    this.credit = 0;
    this.session.detach(this.handle, { closed: true });
  }

  onAttach({ maxMessageSize }: Attach): void {
    if (maxMessageSize) this.maxMessageBytes = Number(maxMessageSize);
  }

  onFlow({ linkCredit, deliveryCount: seen = 0, echo }: Flow): void {
    if (this.closing) return;
    const { handle, deliveryCount } = this;
    if (linkCredit !== undefined) this.credit = grantLeft(linkCredit, seen, deliveryCount);
    if (echo) this.session.flow({ handle, deliveryCount, linkCredit: this.credit });
  }

  onDetach({ error }: Detach): void {
    this.onDetached(error);
  }
}
