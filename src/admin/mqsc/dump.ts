import {
  type AdminManager,
  type Definition,
  type DefinitionOf,
  isTemporaryQueue,
} from '../../manager/index.ts';
import { printable } from '../../message/printable.ts';
import { quoted } from './language/lexer.ts';
import type { Attribute } from './objects/attribute.ts';
import { fieldsOf, isOfType, OBJECT_TYPES, type ObjectType } from './objects/object-types.ts';
import { rightsOf } from './verbs/authority.ts';

/**
 * The objects that commands have made or changed, as a script that makes them again. Every
 * attribute is written, since the default objects may be different where it is loaded.
 */
export function dump(manager: AdminManager): string {
  const { objects, definitions: registry } = manager.admin;
  const commands = OBJECT_TYPES.flatMap((type) => {
    const definitions = objects.list(type.kind).filter((one) => isOfType(one, type));
    return definitions.sort(byName).flatMap((definition) => {
      const source = registry.sourceOf(definition);
      if (source === 'built-in' || isTemporaryQueue(definition)) return [];
      if (source !== 'file') return commandsFor(definition, type);
      return [`* The ${type.noun} ${printable(definition.name)} is in the configuration file.`];
    });
  });
  const rights = registry.list('authority').sort(byName).map(authorityCommand);
  return [`* The definitions of queue manager ${manager.name}`, ...commands, ...rights].join('\n');
}

function byName(a: Definition, b: Definition): number {
  return a.name < b.name ? -1 : 1;
}

function commandsFor(definition: Definition, { keyword, attributes }: ObjectType): string[] {
  const fields = fieldsOf(definition);
  const object = `${keyword}(${quoted(definition.name)})`;
  const head = definition.kind === 'manager' ? 'ALTER QMGR' : `DEFINE ${object} REPLACE`;
  const shown = attributes.filter((one) => !one.isRare || String(one.show(fields[one.key])) !== '');
  const lines = [head, ...shown.map((attribute) => written(attribute, fields[attribute.key]))];
  const command = lines.join(' +\n   ');
  return fields.stopped === true ? [command, `STOP ${object}`] : [command];
}

function written(attribute: Attribute, stored: unknown): string {
  const values = [attribute.show(stored)].flat().map(String);
  if (attribute.form === 'flag') return values.join('');
  const text = values
    .filter(Boolean)
    .map((value) => (attribute.form === 'text' ? quoted(value) : value));
  return `${attribute.keyword}(${text.join(', ') || "' '"})`;
}

function authorityCommand(record: DefinitionOf<'authority'>): string {
  const { profile, object_type, user, group = '' } = record;
  const whom = user === undefined ? `GROUP(${quoted(group)})` : `PRINCIPAL(${quoted(user)})`;
  const object = `PROFILE(${quoted(profile)}) OBJTYPE(${object_type.toUpperCase()})`;
  return `SET AUTHREC ${object} ${whom} AUTHRMV(ALL) AUTHADD(${rightsOf(record).join(', ')})`;
}
