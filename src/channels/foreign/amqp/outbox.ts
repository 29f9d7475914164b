import type { Fault } from '../../../wire/amqp/amqp-error.ts';
import { isOutcome } from '../../../wire/amqp/delivery-state.ts';
import type { Disposition, Transfer } from '../../../wire/amqp/performatives.ts';
import { serialAfter, serialDistance } from '../../../wire/amqp/session-window.ts';
import type { Refusal } from '../../link.ts';
import { tooBig } from '../limits.ts';
import type { Node } from './addresses.ts';
import { describeFault, endingOf, refusalIn, refusalOfLink } from './outcomes.ts';
import { SendingLink } from './sending-link.ts';
import type { Session } from './session.ts';

interface Parcel {
  readonly node: Node;
  readonly payload: Buffer;
  readonly answer: (refusal: Refusal | undefined) => void;
}

interface Unsettled extends Pick<Parcel, 'answer'> {
  readonly link: SendingLink;
  readonly bytes: number;
}

function keyOf({ type, address }: Node): string {
  return `${type}:${address}`;
}

/**
 * Sends parcels in order, each as soon as its node has a link with credit, and matches outcomes to
 * them by delivery id. The sender's window bounds how many wait here.
 */
export class Outbox {
  private waiting: Parcel[] = [];
  /** The one used longest ago comes first. */
  private readonly links = new Map<string, SendingLink>();
  private readonly unsettled = new Map<number, Unsettled>();
  /** A delivery that the session's window has cut short. */
  private partial: { transfer: Transfer; rest: Buffer } | undefined;
  private nextDeliveryId = 0;
  private linksMade = 0;

  constructor(
    private readonly session: Session,
    private readonly terms: { readonly maxLinks: number; readonly isRabbitMq: boolean },
  ) {}

  /** The size of what the peer must read before it next answers. */
  get bytesAhead(): number {
    const [oldest] = this.unsettled.values();
    return oldest?.bytes ?? 0;
  }

  add(parcel: Parcel): void {
    this.waiting.push(parcel);
  }

  /** Sends all that can be sent now. */
  advance(): void {
    while (this.session.window.maySend) {
      this.partial ??= this.beginDelivery();
      if (this.partial === undefined) return;
      const { transfer } = this.partial;
      const rest = this.session.frames.transfer(transfer, this.partial.rest);
      this.session.window.transferSent();
      this.partial = rest && { transfer, rest };
    }
  }

  onDisposition({ first, last = first, settled, state }: Disposition): void {
    const outcome = isOutcome(state) ? state : undefined;
    if (outcome === undefined && !settled) return;
    const refusal = refusalIn(outcome, this.terms.isRabbitMq);
    const span = serialDistance(first, last);
    for (const id of span === 0 ? [first] : this.unsettled.keys()) {
      const delivery = this.unsettled.get(id);
      if (delivery === undefined || serialDistance(first, id) > span) continue;
      this.unsettled.delete(id);
      delivery.link.unsettled -= 1;
      delivery.answer(refusal);
    }
    if (settled) return;
    this.session.frames.send({ type: 'disposition', role: 'sender', first, last, settled: true });
  }

  private beginDelivery(): Outbox['partial'] {
    for (let [next] = this.waiting; next !== undefined; [next] = this.waiting) {
      const { node, payload, answer } = next;
      const link = this.linkTo(node);
      if (link === undefined || link.credit <= 0) return undefined;
      this.waiting.shift();
      const cause = tooBig(payload.length, link.maxMessageBytes);
      if (cause !== undefined) {
        answer({ kind: 'permanent', cause });
        continue;
      }

      const deliveryId = this.nextDeliveryId;
      this.nextDeliveryId = serialAfter(deliveryId);
      link.spendCredit();
      this.unsettled.set(deliveryId, { link, answer, bytes: payload.length });
      const deliveryTag = Buffer.from(deliveryId.toString(36));
      const fields = { deliveryId, deliveryTag, messageFormat: 0, settled: false };
      return { transfer: { type: 'transfer', handle: link.handle, ...fields }, rest: payload };
    }
    return undefined;
  }

  private linkTo(node: Node): SendingLink | undefined {
    const key = keyOf(node);
    const link = this.links.get(key) ?? this.attach(node);
    if (link === undefined) return undefined;
    this.links.delete(key);
    this.links.set(key, link);
    return link;
  }

  /** With no link to spare, it closes an idle one, and the peer's answer brings us back here. */
  private attach(node: Node): SendingLink | undefined {
    if (this.links.size >= this.terms.maxLinks || !this.session.hasFreeHandle) {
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
      // It has not said which message was at fault, if any was. That is as good as hanging up.
      const why = `the upstream closed the link to ${link.node.address}: ${describeFault(fault)}`;
      this.session.frames.socket.end(why, endingOf(fault));
      return;
    }
    const refused = this.waiting.filter(({ node }) => keyOf(node) === key);
    this.waiting = this.waiting.filter(({ node }) => keyOf(node) !== key);
    for (const { answer } of refused) answer(refusalOfLink(link.node.address, fault));
  }
}
