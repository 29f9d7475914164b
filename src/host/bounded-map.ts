const ENTRY_OVERHEAD_BYTES = 128;

/** About how much memory an entry takes, if its value is a small object. */
export function entryBytes(key: string): number {
  return ENTRY_OVERHEAD_BYTES + key.length;
}

interface Options<Value> {
  /** How much of the capacity an entry takes. Without it, entries are counted. */
  readonly weigh?: (key: string, value: Value) => number;
  readonly onForget?: (key: string) => void;
}

/**
 * A map that forgets the entries unused for longest, so that no choice of keys can make it outgrow
 * its capacity. It keeps two generations and drops the older whole, which is much cheaper than
 * keeping every entry in order. So it is sure to remember only half its capacity.
 */
export class BoundedMap<Value> {
  private current = new Map<string, Value>();
  private previous = new Map<string, Value>();
  private currentWeight = 0;

  constructor(
    private readonly capacity: number,
    private readonly options: Options<Value> = {},
  ) {}

  get(key: string): Value | undefined {
    const recent = this.current.get(key);
    if (recent !== undefined) return recent;
    const older = this.previous.get(key);
    if (older !== undefined) this.set(key, older);
    return older;
  }

  set(key: string, value: Value): void {
    this.previous.delete(key);
    if (!this.current.has(key)) {
      if (this.currentWeight >= this.capacity / 2) this.dropOlderGeneration();
      this.currentWeight += this.options.weigh?.(key, value) ?? 1;
    }
    this.current.set(key, value);
  }

  /** Does not call `onForget`. */
  delete(key: string): void {
    const value = this.current.get(key);
    if (value !== undefined) this.currentWeight -= this.options.weigh?.(key, value) ?? 1;
    this.current.delete(key);
    this.previous.delete(key);
  }

  /** Does not call `onForget`. */
  clear(): void {
    this.current.clear();
    this.previous.clear();
    this.currentWeight = 0;
  }

  private dropOlderGeneration(): void {
    for (const key of this.previous.keys()) this.options.onForget?.(key);
    this.previous = this.current;
    this.current = new Map();
    this.currentWeight = 0;
  }
}
