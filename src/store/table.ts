import * as v from 'valibot';
import { startingWith } from './engine.ts';
import type { Store } from './store.ts';

/** The records of one kind, by name. Changes join the next commit, like any other. */
export class Table<Value> {
  private readonly prefix: string;

  constructor(
    private readonly store: Store,
    name: string,
    private readonly schema: v.GenericSchema<unknown, Value>,
  ) {
    this.prefix = `${name}/`;
  }

  /** Blocks on the disk, and sees staged changes. */
  get(name: string): Value | undefined {
    const value = this.store.get(this.prefix + name);
    return value === undefined ? undefined : v.parse(this.schema, value);
  }

  /** The value must not change afterwards: it is encoded when the commit is gathered. */
  put(name: string, value: Value, delayMs?: number): void {
    this.store.put(this.prefix + name, value, delayMs);
  }

  delete(name: string): void {
    this.store.delete(this.prefix + name);
  }

  /** The committed, intact records in key order. A `prefix` must end in a slash. */
  async *entries(prefix = ''): AsyncGenerator<[name: string, value: Value]> {
    for await (const page of this.store.scan(startingWith(this.prefix + prefix))) {
      for (const [key, value] of page) {
        if (value !== undefined) yield [key.slice(this.prefix.length), v.parse(this.schema, value)];
      }
    }
  }
}
