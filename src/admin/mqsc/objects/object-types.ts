import type { Definition, DefinitionOf } from '../../../manager/index.ts';
import type { Attribute } from './attribute.ts';
import * as attributes from './attributes.ts';
import { CHANNEL } from './channel-attributes.ts';
import {
  type FOREIGN_ATTRIBUTES,
  type Restriction,
  SUBSCRIPTION_RESTRICTIONS,
  TRANSPORT,
} from './foreign.ts';

/** What DEFINE, ALTER, DELETE and DISPLAY work on. */
export interface ObjectType {
  readonly keyword: string;
  /** The type's name in messages, such as "local queue". */
  readonly noun: string;
  readonly kind: keyof typeof FOREIGN_ATTRIBUTES;
  readonly queueType?: DefinitionOf<'queue'>['type'];
  readonly attributes: readonly Attribute[];
  readonly restrictions?: readonly Restriction[];
}

function queue(type: DefinitionOf<'queue'>['type'], own: readonly Attribute[]): ObjectType {
  const keyword = `Q${type.toUpperCase()}`;
  return { keyword, noun: `${type} queue`, kind: 'queue', queueType: type, attributes: own };
}

function object(kind: ObjectType['kind'], own: readonly Attribute[]): ObjectType {
  return { keyword: kind.toUpperCase(), noun: kind, kind, attributes: own };
}

/** A type may depend on the types before it, so a dump is written in this order. */
export const OBJECT_TYPES: readonly ObjectType[] = [
  queue('local', attributes.LOCAL_QUEUE),
  queue('model', attributes.MODEL_QUEUE),
  queue('alias', attributes.ALIAS_QUEUE),
  queue('remote', attributes.REMOTE_QUEUE),
  { ...object('manager', attributes.MANAGER), keyword: 'QMGR', noun: 'queue manager' },
  object('topic', attributes.TOPIC),
  object('process', attributes.PROCESS),
  object('namelist', attributes.NAMELIST),
  { ...object('channel', CHANNEL), restrictions: [TRANSPORT] },
  { ...object('listener', attributes.LISTENER), restrictions: [TRANSPORT] },
  {
    ...object('subscription', attributes.SUBSCRIPTION),
    keyword: 'SUB',
    restrictions: SUBSCRIPTION_RESTRICTIONS,
  },
];

export function isOfType(definition: Definition, { kind, queueType }: ObjectType): boolean {
  return definition.kind === kind && (definition.kind !== 'queue' || definition.type === queueType);
}

/** A definition's attributes, for looking up by key. */
export function fieldsOf(definition: Definition | undefined): Record<string, unknown> {
  return { ...definition };
}
