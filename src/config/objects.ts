/** Objects as the file writes them: the manager's own schema, with units and no unknown keys. */

import * as v from 'valibot';
import {
  builtInDefinitions,
  completeDefinition,
  type Definition,
  OBJECT_SCHEMAS as SCHEMAS,
} from '../manager/index.ts';
import { listOf, oneOf, positiveSize, selector, table, tables } from '../schema/fields.ts';
import { duration, size } from '../schema/units.ts';
import type { Source } from './source.ts';

const { optional, omit } = v;

const KINDS = ['queue', 'topic', 'subscription', 'process', 'namelist'] as const;

const sizes = { max_bytes: optional(positiveSize), max_message_size: optional(size) };
const queueType = optional(oneOf(['local', 'model', 'alias', 'remote']), 'local');

const QUEUE_KEYS = {
  local: { ...omit(SCHEMAS.local, ['kind', 'dynamic']).entries, ...sizes },
  model: { ...omit(SCHEMAS.model, ['kind']).entries, ...sizes },
  alias: omit(SCHEMAS.alias, ['kind']).entries,
  remote: omit(SCHEMAS.remote, ['kind']).entries,
};

/** Its type decides which keys it may have. */
const queue = v.lazy((input) => {
  const typed = v.safeParse(v.object({ type: queueType }), input);
  return table({ ...QUEUE_KEYS[typed.success ? typed.output.type : 'local'], type: queueType });
});

/** Lets one item be written without its brackets, as everywhere in the file. */
function list(schema: v.GenericSchema): v.GenericSchema {
  return v.pipe(
    listOf(v.unknown()),
    v.transform((items): unknown => items),
    schema,
  );
}

export const objectTables = {
  queue: tables(queue),
  topic: tables(table(omit(SCHEMAS.topic, ['kind']).entries)),
  subscription: tables(
    table({ ...omit(SCHEMAS.subscription, ['kind']).entries, selector: optional(selector) }),
  ),
  process: tables(table(omit(SCHEMAS.process, ['kind']).entries)),
  namelist: tables(
    table({
      ...omit(SCHEMAS.namelist, ['kind']).entries,
      names: optional(list(SCHEMAS.namelist.entries.names)),
    }),
  ),
  manager: optional(
    table({
      ...omit(SCHEMAS.manager, ['kind', 'name', 'trigger_interval_ms']).entries,
      administrators: optional(list(SCHEMAS.manager.entries.administrators)),
      trigger_interval: optional(duration),
    }),
  ),
};

export function readObjects(source: Source): Definition[] {
  const builtIn = builtInDefinitions().filter((definition) => definition.kind === 'queue');
  const definitions: Definition[] = [];
  for (const kind of KINDS) {
    const names = new Set<string>();
    for (const [index, entry] of source.file[kind].entries()) {
      const complain = (key: string, text: string): void => {
        source.complain([kind, index, key], text);
      };
      const definition = completeDefinition({ kind, ...entry });
      definitions.push(definition);
      if (names.has(entry.name)) complain('name', 'must be unique');
      names.add(entry.name);

      if (definition.kind === 'queue') {
        const type = builtIn.find(({ name }) => name === entry.name)?.type ?? definition.type;
        if (type !== definition.type) complain('type', `must be ${type} for this queue`);
      } else if (definition.kind === 'subscription') {
        const { topic, topic_object } = definition;
        if ((topic ?? topic_object) === undefined) complain('topic', 'is missing');
      }
    }
  }
  return [...definitions, ...readManager(source, definitions)];
}

/** Without a `[manager]` table, its attributes are left to commands. */
function readManager(source: Source, others: readonly Definition[]): Definition[] {
  if (source.file.manager === undefined) return [];
  const { trigger_interval: trigger_interval_ms, ...entry } = source.file.manager;
  const named = others.filter(({ name }) => name === entry.dead_letter_queue);
  if (named.some((other) => other.kind === 'queue' && other.type !== 'local')) {
    source.complain(['manager', 'dead_letter_queue'], 'must be a local queue');
  }
  return [completeDefinition({ kind: 'manager', ...entry, trigger_interval_ms })];
}
