const FIRST_SLOTS = 4;

/**
 * Items by packet id, in an array indexed by the id's low bits. A Map would do, but under constant
 * adding and deleting each of its outgrown tables keeps the next alive, and with it every item,
 * until a full garbage collection: tens of megabytes while a backlog drains.
 */
export class IdTable<Item extends { readonly id: number }> {
  size = 0;
  private slots: (Item | undefined)[] = [];

  get(id: number): Item | undefined {
    const item = this.size === 0 ? undefined : this.slots[this.slotOf(id)];
    return item?.id === id ? item : undefined;
  }

  /** The item's id must not be in the table, which grows to at most one slot per packet id. */
  add(item: Item): void {
    while (this.slots.length === 0 || this.slots[this.slotOf(item.id)] !== undefined) this.grow();
    this.slots[this.slotOf(item.id)] = item;
    this.size += 1;
  }

  delete(id: number): void {
    if (this.get(id) === undefined) return;
    this.slots[this.slotOf(id)] = undefined;
    this.size -= 1;
    if (this.size === 0 && this.slots.length > FIRST_SLOTS) this.slots = [];
  }

  /** In no order. */
  items(): Item[] {
    return this.slots.filter((item) => item !== undefined);
  }

  private slotOf(id: number): number {
    return id & (this.slots.length - 1);
  }

  private grow(): void {
    const { slots } = this;
    this.slots = new Array<Item | undefined>(Math.max(FIRST_SLOTS, 4 * slots.length));
    for (const item of slots) if (item !== undefined) this.slots[this.slotOf(item.id)] = item;
  }
}
