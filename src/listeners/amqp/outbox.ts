import type { Claim } from '../../manager/index.ts';
import { lengthOf } from '../../host/paced-writer.ts';
import { isOutcome, type Outcome } from '../../wire/amqp/delivery-state.ts';
import { OutgoingTransfers } from '../../wire/amqp/outgoing-transfers.ts';
import type { Disposition } from '../../wire/amqp/performatives.ts';
import type { SessionWindow } from '../../wire/amqp/session-window.ts';
import { Unsettled } from '../../wire/amqp/unsettled.ts';
import { noTransactions } from './conditions.ts';
import type { ConnectionContext } from './context.ts';
import { MAX_PARTIAL_MESSAGES } from './limits.ts';

const TAG_BYTES = 4;

/** The link that a delivery is on. */
export interface Sender {
  readonly handle: number;
  /** Whether it settles its deliveries as it sends them. */
  readonly presettles: boolean;
  /** Without an outcome, the client has settled it and not said how. */
  settle(claim: Claim, outcome: Outcome | undefined): void;
}

interface Delivery {
  readonly id: number;
  readonly sender: Sender;
  readonly claim: Claim;
}

interface Unfinished {
  readonly id: number;
  readonly sender: Sender;
  readonly bytes: number;
}

/** One session's deliveries to the client, from their first frame until they are settled. */
export class Outbox {
  private readonly transfers: OutgoingTransfers;
  /** The delivery that has frames still to be written. No other starts meanwhile. */
  private unfinished: Unfinished | undefined;
  private readonly unsettled = new Unsettled<Delivery>();

  constructor(
    channel: number,
    private readonly window: SessionWindow,
    private readonly connection: ConnectionContext,
  ) {
    this.transfers = new OutgoingTransfers(window, tagFor, (transfer, payload) => {
      return connection.output.writer.transfer(channel, transfer, payload);
    });
  }

  get takesDelivery(): boolean {
    const { context, usage } = this.connection;
    const limit = MAX_PARTIAL_MESSAGES * context.manager.settings.maxMessageBytes;
    return this.unfinished === undefined && this.takesFrame && usage.partlySentBytes < limit;
  }

  isSendingFor(sender: Sender): boolean {
    return this.unfinished?.sender === sender;
  }

  /** A browser has no claim. */
  send(sender: Sender, payload: readonly Buffer[], claim: Claim | undefined): void {
    const id = this.transfers.begin(sender.handle, payload, sender.presettles);
    if (claim !== undefined) this.unsettled.add({ id, sender, claim });
    const bytes = lengthOf(payload);
    this.unfinished = { id, sender, bytes };
    this.connection.usage.partlySentBytes += bytes;
    this.resume();
  }

  /** Writes as many frames as the client's window and its socket have room for. */
  resume(): void {
    const { unfinished } = this;
    if (unfinished === undefined) return;
    while (this.transfers.busy && this.takesFrame) this.transfers.writeFrame();
    if (this.transfers.busy) return;
    this.finish(unfinished);
    const { id, sender } = unfinished;
    if (sender.presettles) settle(this.unsettled.takeRange(id, id), { type: 'accepted' });
  }

  /**
   * Returns whether the disposition was one that ends its deliveries.
   * @throws AmqpError
   */
  dispose({ first, last = first, settled, state }: Disposition): boolean {
    if (state?.type === 'transactional-state') throw noTransactions();
    const outcome = isOutcome(state) ? state : undefined;
    if (outcome === undefined && !settled) return false;

    settle(this.unsettled.takeRange(first, last), outcome);
    return true;
  }

  /** For a link that has ended. */
  settleAll(sender: Sender, outcome: Outcome): void {
    if (this.unfinished?.sender === sender) this.finish(this.unfinished);
    const onLink = this.unsettled.takeWhere((delivery) => delivery.sender === sender);
    settle(onLink, outcome);
  }

  private get takesFrame(): boolean {
    return this.window.maySend && this.connection.output.takesMessages;
  }

  private finish({ bytes }: Unfinished): void {
    this.unfinished = undefined;
    this.transfers.abandon();
    this.connection.usage.partlySentBytes -= bytes;
  }
}

function tagFor(deliveryId: number): Buffer {
  const tag = Buffer.allocUnsafe(TAG_BYTES);
  tag.writeUInt32BE(deliveryId);
  return tag;
}

function settle(deliveries: readonly Delivery[], outcome: Outcome | undefined): void {
  for (const { sender, claim } of deliveries) sender.settle(claim, outcome);
}
