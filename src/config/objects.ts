import { builtInDefinitions, completeDefinition, type Definition } from '../manager/index.ts';
import type { Source } from './source.ts';

const KINDS = ['queue', 'topic', 'subscription', 'process', 'namelist'] as const;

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
