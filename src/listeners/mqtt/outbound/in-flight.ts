import type { Claim, Outcome, Position, Queue, Table } from '../../../manager/index.ts';
import { exchangeKey, type SentRecord } from '../sessions/records.ts';
import { IdTable } from './id-table.ts';

export const MAX_PACKET_ID = 65_535;

/** A message that has been given a packet id, until the client has finished acknowledging it. */
export interface Exchange {
  readonly id: number;
  readonly qos: 1 | 2;
  /** Exchanges are resent from the lowest up. */
  order: number;
  /** Absent once a QoS 2 message is released: it has left the queue, and PUBCOMP is awaited. */
  position: Position | undefined;
  /** Held only while the message is out on the present connection. */
  claim: Claim | undefined;
  /** Set if the message is from a named queue, and called when the exchange is over. */
  readonly onSettled?: (() => void) | undefined;
}

/**
 * A session's unfinished exchanges, in the order in which they would be resent. Those at QoS 2
 * are stored, since sending such a message again under another id would deliver it twice.
 */
export class InFlight implements Iterable<Exchange> {
  /** The size of the messages that are claimed. */
  bytes = 0;

  private exchanges: IdTable<Exchange> | undefined;
  private lastId = 0;
  private lastOrder = 0;

  constructor(
    private readonly queue: Queue,
    private readonly table: Table<SentRecord>,
  ) {}

  get size(): number {
    return this.exchanges?.size ?? 0;
  }

  [Symbol.iterator](): Iterator<Exchange> {
    return (this.exchanges?.items() ?? []).sort((a, b) => a.order - b.order).values();
  }

  find(id: number): Exchange | undefined {
    return this.exchanges?.get(id);
  }

  /** The caller keeps {@link size} below {@link MAX_PACKET_ID}, so there is an id to be had. */
  begin(claim: Claim, qos: 1 | 2, onSettled?: () => void): Exchange {
    const exchanges = (this.exchanges ??= new IdTable());
    do this.lastId = (this.lastId % MAX_PACKET_ID) + 1;
    while (exchanges.get(this.lastId) !== undefined);

    const order = ++this.lastOrder;
    const exchange = { id: this.lastId, qos, order, position: claim, claim, onSettled };
    this.bytes += claim.bytes;
    exchanges.add(exchange);
    this.save(exchange);
    return exchange;
  }

  /** Records are to be restored in their order. */
  restore(id: number, { order, position }: SentRecord): void {
    (this.exchanges ??= new IdTable()).add({ id, qos: 2, order, position, claim: undefined });
    this.lastOrder = order;
    // libmosquitto mishandles a resent id when it is used again, so its reuse is delayed.
    const ahead = (id - this.lastId + MAX_PACKET_ID) % MAX_PACKET_ID;
    if (this.lastId === 0 || ahead < MAX_PACKET_ID / 2) this.lastId = id;
  }

  resume(exchange: Exchange, claim: Claim): void {
    exchange.claim = claim;
    this.bytes += claim.bytes;
  }

  /** Removes a QoS 2 message and records that only its id remains, in one commit. */
  release(exchange: Exchange, outcome: Outcome): void {
    this.unclaim(exchange)?.remove(outcome);
    exchange.position = undefined;
    // PUBRELs go in the order of their PUBRECs [MQTT-4.6.0-4].
    exchange.order = ++this.lastOrder;
    this.save(exchange);
  }

  /** Frees the id, and removes the message if it is still held. */
  finish(exchange: Exchange, outcome: Outcome): void {
    const claim = this.unclaim(exchange);
    // A message that one client rejects stays on its named queue for the other consumers.
    if (outcome === 'rejected' && exchange.onSettled) claim?.backOut();
    else claim?.remove(outcome);
    this.forget(exchange);
    exchange.onSettled?.();
  }

  /**
   * Puts the messages back on the queue, where limits and expiry apply, and keeps their ids.
   * Those from named queues are backed out and forgotten, since any consumer may get them next.
   */
  suspend(): void {
    for (const exchange of this) {
      if (exchange.onSettled) this.finish(exchange, 'rejected');
      const claim = this.unclaim(exchange);
      if (claim === undefined) continue;
      exchange.position = positionOf(claim);
      claim.release();
    }
  }

  clear(): void {
    for (const exchange of this) this.forget(exchange);
  }

  private unclaim(exchange: Exchange): Claim | undefined {
    const { claim } = exchange;
    exchange.claim = undefined;
    this.bytes -= claim?.bytes ?? 0;
    return claim;
  }

  private save({ id, qos, order, position }: Exchange): void {
    if (qos === 1 || !this.queue.durable) return;
    const record = { order, position: position && positionOf(position) };
    this.table.put(exchangeKey(this.queue, id), record);
  }

  private forget({ id, qos }: Exchange): void {
    this.exchanges?.delete(id);
    if (qos === 2 && this.queue.durable) this.table.delete(exchangeKey(this.queue, id));
  }
}

/** A claim is a position too, but one that keeps part of the queue in memory. */
function positionOf({ priority, sequence }: Position): Position {
  return { priority, sequence };
}
