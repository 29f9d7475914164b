/** Objects as the file writes them: the manager's own schema, with units and no unknown keys. */

import * as v from 'valibot';
import { OBJECT_SCHEMAS as SCHEMAS } from '../manager/index.ts';
import { listOf, oneOf, positiveSize, selector, table, tables } from '../schema/fields.ts';
import { duration, size } from '../schema/units.ts';

const { optional, omit } = v;

const sizes = { max_bytes: optional(positiveSize), max_message_size: optional(size) };
const queueType = optional(oneOf(['local', 'model', 'alias', 'remote']), 'local');

const QUEUE_KEYS = {
  local: { ...omit(SCHEMAS.local, ['kind', 'dynamic']).entries, ...sizes },
  model: { ...omit(SCHEMAS.model, ['kind']).entries, ...sizes },
  alias: omit(SCHEMAS.alias, ['kind']).entries,
  remote: omit(SCHEMAS.remote, ['kind']).entries,
};

/** A queue's type decides which keys it may have. */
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
