import { isDeepStrictEqual } from 'node:util';
import type { Store } from '../../store/store.ts';
import { Table } from '../../store/table.ts';
import { builtInDefinitions } from './built-in.ts';
import { type Definition, type DefinitionOf, definitionSchema, type Kind } from './definitions.ts';

/** Where a definition can come from, in order of precedence. */
const SOURCES = ['file', 'command', 'built-in'] as const;

type DefinitionSource = (typeof SOURCES)[number];

/** `before` is absent for a new object, and `after` for a deleted object. */
type ChangeListener = (before: Definition | undefined, after: Definition | undefined) => void;

function keyOf({ kind, name }: { kind: Kind; name: string }): string {
  return `${kind}/${name}`;
}

function byKey(definitions: readonly Definition[]): Map<string, Definition> {
  return new Map(definitions.map((definition) => [keyOf(definition), definition]));
}

function isOf<Of extends Kind>(kind: Of, found: Definition | undefined): found is DefinitionOf<Of> {
  return found?.kind === kind;
}

/** The definitions in force, from every source. Validating a change is the job of `Objects`. */
export class Registry {
  private readonly layers: Record<DefinitionSource, Map<string, Definition>> = {
    file: new Map(),
    command: new Map(),
    'built-in': byKey(builtInDefinitions()),
  };
  private readonly inForce = new Map(this.layers['built-in']);
  private readonly listeners = new Set<ChangeListener>();
  private readonly table: Table<Definition>;

  constructor(store: Store) {
    this.table = new Table<Definition>(store, 'object', definitionSchema);
  }

  async load(): Promise<void> {
    for await (const [key, definition] of this.table.entries()) {
      this.layers.command.set(key, definition);
      this.refresh(key);
    }
  }

  find<Of extends Kind>(kind: Of, name: string): DefinitionOf<Of> | undefined {
    const found = this.inForce.get(keyOf({ kind, name }));
    return isOf(kind, found) ? found : undefined;
  }

  list<Of extends Kind>(kind: Of): DefinitionOf<Of>[] {
    return [...this.inForce.values()].filter((definition) => isOf(kind, definition));
  }

  sourceOf(definition: Pick<Definition, 'kind' | 'name'>): DefinitionSource | undefined {
    return SOURCES.find((source) => this.layers[source].has(keyOf(definition)));
  }

  isBuiltIn(definition: Pick<Definition, 'kind' | 'name'>): boolean {
    return this.layers['built-in'].has(keyOf(definition));
  }

  /** Returns a function that removes the listener. */
  onChange(listener: ChangeListener): () => void {
    this.listeners.add(listener);
    return () => this.listeners.delete(listener);
  }

  setFromFile(definitions: readonly Definition[]): void {
    const earlier = this.layers.file;
    this.layers.file = byKey(definitions);
    for (const key of new Set([...earlier.keys(), ...this.layers.file.keys()])) this.refresh(key);
  }

  /** A change to an object from the configuration file is not stored, and ends at the next reload. */
  save(definition: Definition): void {
    const key = keyOf(definition);
    if (this.layers.file.has(key)) {
      this.layers.file.set(key, definition);
    } else {
      this.layers.command.set(key, definition);
      this.table.put(key, definition);
    }
    this.refresh(key);
  }

  delete(definition: Definition): void {
    const key = keyOf(definition);
    if (this.layers.command.delete(key)) this.table.delete(key);
    this.refresh(key);
  }

  private refresh(key: string): void {
    const before = this.inForce.get(key);
    const after = SOURCES.map((source) => this.layers[source].get(key)).find(Boolean);
    if (isDeepStrictEqual(before, after)) return;
    if (after === undefined) this.inForce.delete(key);
    else this.inForce.set(key, after);
    for (const listener of this.listeners) listener(before, after);
  }
}
