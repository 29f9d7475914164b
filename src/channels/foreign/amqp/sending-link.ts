import type { Fault } from '../../../wire/amqp/amqp-error.ts';
import { LinkCredit } from '../../../wire/amqp/link-credit.ts';
import type { Attach, Detach, Flow } from '../../../wire/amqp/performatives.ts';
import type { Node } from './addresses.ts';
import type { LinkEnd, Session } from './session.ts';

/** RabbitMQ makes a queue that outlives a restart only for a durable target. */
const DURABLE = 1;

/** A link to one node, and the credit that it has been given. */
export class SendingLink implements LinkEnd {
  readonly handle: number;
  readonly credit = new LinkCredit();
  maxMessageBytes = Infinity;
  /** How many deliveries on it await their outcome. */
  unsettled = 0;
  closing = false;

  constructor(
    private readonly session: Session,
    name: string,
    readonly node: Node,
    private readonly onDetached: (fault: Fault | undefined) => void,
  ) {
    const durable = node.type === 'topic' ? undefined : DURABLE;
    const target = { address: node.address, durable, capabilities: [node.type] };
    const fields = { name, source: {}, target, initialDeliveryCount: 0 };
    this.handle = session.attach({ role: 'sender', ...fields }, this);
  }

  close(): void {
    this.closing = true;
    this.credit.left = 0;
    this.session.detach(this.handle, { closed: true });
  }

  onAttach({ maxMessageSize }: Attach): void {
    if (maxMessageSize) this.maxMessageBytes = Number(maxMessageSize);
  }

  onFlow(flow: Flow): void {
    if (this.closing) return;
    this.credit.granted(flow);
    if (flow.echo) this.session.flow(this.credit.announce(this.handle));
  }

  onDetach({ error }: Detach): void {
    this.onDetached(error);
  }
}
