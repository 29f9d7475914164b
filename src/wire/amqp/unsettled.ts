const LAST_ID = 0xffff_ffff;

/**
 * Deliveries in order of id. A disposition's range may cover four billion ids and no delivery, so
 * its ends are searched for: the cost follows what it settles, not what it spans or what is held.
 */
export class Unsettled<Delivery extends { readonly id: number }> {
  private deliveries: Delivery[] = [];

  /** The delivery with the lowest id, which is the oldest except just after the ids have wrapped. */
  get first(): Delivery | undefined {
    return this.deliveries[0];
  }

  add(delivery: Delivery): void {
    const last = this.deliveries.at(-1);
    if (last === undefined || last.id < delivery.id) this.deliveries.push(delivery);
    else this.deliveries.splice(this.countBelow(delivery.id), 0, delivery);
  }

  /** Removes those from `first` to `last`, a range that may wrap [AMQP 2.8.10]. */
  takeRange(first: number, last: number): Delivery[] {
    if (last < first) return [...this.takeRange(first, LAST_ID), ...this.takeRange(0, last)];
    const start = this.countBelow(first);
    return this.deliveries.splice(start, this.countBelow(last + 1) - start);
  }

  takeWhere(isWanted: (delivery: Delivery) => boolean): Delivery[] {
    const taken = this.deliveries.filter(isWanted);
    if (taken.length > 0) this.deliveries = this.deliveries.filter((other) => !isWanted(other));
    return taken;
  }

  private countBelow(id: number): number {
    let low = 0;
    let high = this.deliveries.length;
    while (low < high) {
      const middle = (low + high) >>> 1;
      if ((this.deliveries[middle]?.id ?? Infinity) < id) low = middle + 1;
      else high = middle;
    }
    return low;
  }
}
