import type { Fault } from '../../../wire/amqp/amqp-error.ts';
import { isOutcome } from '../../../wire/amqp/delivery-state.ts';
import { OutgoingTransfers } from '../../../wire/amqp/outgoing-transfers.ts';
import type { Disposition } from '../../../wire/amqp/performatives.ts';
import { Unsettled } from '../../../wire/amqp/unsettled.ts';
import type { Refusal } from '../../link.ts';
import { tooBig } from '../limits.ts';
import type { Node } from './addresses.ts';
import { describeFault, endingOf, refusalIn, refusalOfLink } from './outcomes.ts';
import { SendingLink } from './sending-link.ts';
import type { Session } from './session.ts';

interface Outgoing {
  readonly node: Node;
  readonly payload: Buffer;
  readonly answer: (refusal: Refusal | undefined) => void;
}

interface Delivery extends Pick<Outgoing, 'answer'> {
  readonly id: number;
  readonly link: SendingLink;
  readonly bytes: number;
}

function keyOf({ type, address }: Node): string {
  return `${type}:${address}`;
}

/**
 * Sends messages in order, each as soon as its node has a link with credit, and matches outcomes to
 * them by delivery id. The sender's window bounds how many wait here.
 */
export class Outbox {
  private waiting: Outgoing[] = [];
  /** The link used longest ago comes first. */
  private readonly links = new Map<string, SendingLink>();
  private readonly unsettled = new Unsettled<Delivery>();
  private readonly transfers: OutgoingTransfers;
  private linksMade = 0;

  constructor(
    private readonly session: Session,
    private readonly options: { readonly maxLinks: number; readonly isRabbitMq: boolean },
  ) {
    this.transfers = new OutgoingTransfers(
      session.window,
      (id) => Buffer.from(id.toString(36)),
      (transfer, payload) => session.frames.transfer(transfer, payload),
    );
  }

  /** The size of what the peer must read before it next answers. */
  get bytesAhead(): number {
    return this.unsettled.first?.bytes ?? 0;
  }

  add(message: Outgoing): void {
    this.waiting.push(message);
  }

  /** Sends all that can be sent now. */
  advance(): void {
    while (this.session.window.maySend && (this.transfers.busy || this.beginDelivery())) {
      this.transfers.writeFrame();
    }
  }

  onDisposition({ first, last = first, settled, state }: Disposition): void {
    const outcome = isOutcome(state) ? state : undefined;
    if (outcome === undefined && !settled) return;
    const refusal = refusalIn(outcome, this.options.isRabbitMq);
    for (const delivery of this.unsettled.takeRange(first, last)) {
      delivery.link.unsettled -= 1;
      delivery.answer(refusal);
    }
    if (settled) return;
    this.session.frames.send({ type: 'disposition', role: 'sender', first, last, settled: true });
  }

  /** Returns whether a message could begin. */
  private beginDelivery(): boolean {
    for (let [next] = this.waiting; next !== undefined; [next] = this.waiting) {
      const { node, payload, answer } = next;
      const link = this.linkTo(node);
      if (link === undefined || link.credit.left <= 0) return false;
      this.waiting.shift();
      const cause = tooBig(payload.length, link.maxMessageBytes);
      if (cause !== undefined) {
        answer({ kind: 'invalid', cause });
        continue;
      }

      link.credit.spend();
      link.unsettled += 1;
      const id = this.transfers.begin(link.handle, [payload], false);
      this.unsettled.add({ id, link, answer, bytes: payload.length });
      return true;
    }
    return false;
  }

  private linkTo(node: Node): SendingLink | undefined {
    const key = keyOf(node);
    const link = this.links.get(key) ?? this.attach(node);
    if (link === undefined) return undefined;
    this.links.delete(key);
    this.links.set(key, link);
    return link;
  }

  /** With no link to spare, closes an idle link. The peer's detach then prompts another try. */
  private attach(node: Node): SendingLink | undefined {
    if (this.links.size >= this.options.maxLinks || !this.session.hasFreeHandle) {
      const links = [...this.links.values()];
      if (links.some(({ closing }) => closing)) return undefined;
      links.find(({ unsettled }) => unsettled === 0)?.close();
      return undefined;
    }
    this.linksMade += 1;
    const link = new SendingLink(this.session, `up-${this.linksMade}`, node, (fault) => {
      this.onDetached(link, fault);
    });
    return link;
  }

  private onDetached(link: SendingLink, fault: Fault | undefined): void {
    const key = keyOf(link.node);
    this.links.delete(key);
    if (link.closing) return;
    if (link.unsettled > 0) {
      // The upstream has not said which message was at fault, so this counts as a disconnection.
      const why = `the upstream closed the link to ${link.node.address}: ${describeFault(fault)}`;
      this.session.frames.socket.end(why, endingOf(fault));
      return;
    }
    const refused = this.waiting.filter(({ node }) => keyOf(node) === key);
    this.waiting = this.waiting.filter(({ node }) => keyOf(node) !== key);
    for (const { answer } of refused) answer(refusalOfLink(link.node.address, fault));
  }
}
