/** DISPLAY of definitions. */

import { COMMAND_QUEUE, type Definition } from '../../../manager/index.ts';
import { choiceOf, type Parameters } from '../language/parameters.ts';
import { FOREIGN_ATTRIBUTES } from '../objects/foreign.ts';
import { isHidden } from '../objects/local-only.ts';
import { fieldsOf, isOfType, OBJECT_TYPES, type ObjectType } from '../objects/object-types.ts';
import type { Context } from '../target.ts';
import { type Listing, type Row, show, showNamed } from './listing.ts';

const DYNAMIC_TYPES = { temporary: 'TEMPDYN', permanent: 'PERMDYN' };

/** Attributes that can be displayed, and not set. */
const READ_ONLY: Partial<Record<ObjectType['kind'], readonly string[]>> = {
  queue: ['CURDEPTH', 'IPPROCS', 'DEFTYPE'],
  namelist: ['NAMCOUNT'],
  channel: ['TRPTYPE'],
  listener: ['TRPTYPE'],
  manager: ['COMMANDQ'],
};

export function display(type: ObjectType, parameters: Parameters, context: Context): string[] {
  if (type.kind === 'queue') return displayQueues(parameters, context, [type]);
  const rows = rowsOf(type, context);
  const listing = listingOf(type.kind, type.noun, [type]);
  if (type.kind === 'manager') {
    return show({ ...listing, identity: ['QMNAME'] }, rows, parameters, context);
  }
  const isChannel = type.kind === 'channel';
  const identity = isChannel ? (['CHANNEL', 'CHLTYPE'] as const) : ([type.keyword] as const);
  const chosen = isChannel ? ofChosenType(rows, 'CHLTYPE', parameters) : rows;
  return showNamed({ ...listing, identity, brief: [] }, chosen, parameters, context);
}

export function displayQueues(
  parameters: Parameters,
  context: Context,
  types = OBJECT_TYPES.filter(({ kind }) => kind === 'queue'),
): string[] {
  const noun = (types.length === 1 ? types[0]?.noun : undefined) ?? 'queue';
  const listing = { ...listingOf('queue', noun, types), brief: [] };
  const rows = types.flatMap((type) => rowsOf(type, context));
  const chosen = ofChosenType(rows, 'TYPE', parameters);
  return showNamed({ ...listing, identity: ['QUEUE', 'TYPE'] }, chosen, parameters, context);
}

function ofChosenType(rows: Row[], keyword: 'TYPE' | 'CHLTYPE', parameters: Parameters): Row[] {
  const parameter = parameters.take(...new Set([keyword, 'TYPE']));
  if (parameter?.values === undefined) return rows;
  const choices =
    keyword === 'TYPE'
      ? ['QLOCAL', 'QMODEL', 'QALIAS', 'QREMOTE']
      : ['SDR', 'RQSTR', 'RCVR', 'SVR', 'SVRCONN'];
  const wanted = choiceOf(parameter, ['ALL', ...choices]);
  return rows.filter((row) => wanted === 'ALL' || row[keyword] === wanted);
}

function listingOf(
  kind: ObjectType['kind'],
  noun: string,
  types: readonly ObjectType[],
): Omit<Listing, 'identity'> {
  const own = types.flatMap(({ attributes }) => attributes);
  const keywords = [...own.map(({ keyword }) => keyword), ...(READ_ONLY[kind] ?? []), 'SOURCE'];
  return {
    noun,
    attributes: [...new Set(keywords)],
    flags: own.filter(({ form }) => form === 'flag').map(({ keyword }) => keyword),
    foreign: FOREIGN_ATTRIBUTES[kind],
  };
}

function rowsOf(type: ObjectType, context: Context): Row[] {
  const { objects, definitions: registry } = context.manager.admin;
  const visible = type.attributes.filter(({ key }) => !isHidden(key, context));
  const definitions = objects.list(type.kind).filter((definition) => isOfType(definition, type));
  return definitions.map((definition) => {
    const fields = fieldsOf(definition);
    const shown = visible.map((one) => [one.keyword, one.show(fields[one.key])] as const);
    return {
      ...Object.fromEntries(shown),
      ...readOnlyOf(definition, type, context),
      SOURCE: (registry.sourceOf(definition) ?? 'implicit').toUpperCase(),
    };
  });
}

function readOnlyOf(definition: Definition, { keyword }: ObjectType, { manager }: Context): Row {
  const { name } = definition;
  switch (definition.kind) {
    case 'manager':
      return { QMNAME: manager.name, COMMANDQ: COMMAND_QUEUE };
    case 'namelist':
      return { NAMELIST: name, NAMCOUNT: definition.names.length };
    case 'channel':
    case 'listener':
      return { [keyword]: name, TRPTYPE: 'TCP' };
    case 'queue': {
      if (definition.type !== 'local') return { QUEUE: name, TYPE: keyword };
      const queue = manager.directory.queue(name);
      return {
        QUEUE: name,
        TYPE: keyword,
        CURDEPTH: queue?.depth ?? 0,
        IPPROCS: queue === undefined ? 0 : manager.consumers.handles.inputCount(queue),
        DEFTYPE: definition.dynamic ? DYNAMIC_TYPES[definition.dynamic] : 'PREDEFINED',
      };
    }
    default:
      return { [keyword]: name };
  }
}
