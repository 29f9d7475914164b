import * as v from 'valibot';
import { SERIAL_MODES, type SerialSettings } from '../listeners/serial/settings.ts';
import { topicProblem } from '../message/topic.ts';
import {
  filePath,
  listOf,
  objectName,
  oneOf,
  table,
  tables,
  text,
  topicFilter,
  wholeNumber,
} from '../schema/fields.ts';
import { parsedBy } from '../schema/units.ts';
import type { Source } from './source.ts';

const DEFAULT_BAUD = 115_200;

const prefix = parsedBy(text, (written) => {
  const topic = written.replace(/\/$/, '');
  const problem = topic.startsWith('$') ? 'it starts with $' : topicProblem(topic);
  if (problem !== undefined) throw new Error(`cannot start a topic: ${problem}`);
  return topic;
});

/** The `[[serial]]` tables. docs/serial.md explains each key. */
export const serialSchema = tables(
  table({
    name: objectName,
    path: filePath,
    baud: v.optional(wholeNumber(300, 4_000_000)),
    mode: v.optional(oneOf(SERIAL_MODES)),
    prefix: v.optional(prefix),
    user: v.optional(v.pipe(text, v.nonEmpty('must not be empty'))),
    commands: v.optional(listOf(topicFilter)),
  }),
);

type SerialSource = Pick<Source, 'resolve' | 'complain'> & {
  readonly file: { readonly serial: v.InferOutput<typeof serialSchema> };
};

export function serialSettings(source: SerialSource): SerialSettings[] {
  const ports = source.file.serial.map((entry): SerialSettings => {
    return {
      name: entry.name,
      path: source.resolve(entry.path),
      baud: entry.baud ?? DEFAULT_BAUD,
      mode: entry.mode ?? 'line',
      prefix: entry.prefix ?? `serial/${entry.name}`,
      identity: { user: entry.user ?? entry.name, clientId: entry.name },
      commands: entry.commands ?? [],
    };
  });

  for (const [index, port] of ports.entries()) {
    for (const key of ['name', 'path'] as const) {
      const first = ports.findIndex((other) => other[key] === port[key]);
      if (first < index) source.complain(['serial', index, key], 'must be unique');
    }
    if (port.mode === 'line' && port.commands.length > 0) {
      source.complain(['serial', index, 'commands'], 'needs mode = "framed"');
    }
  }
  return ports;
}
