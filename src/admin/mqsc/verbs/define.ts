/** DEFINE, ALTER and DELETE. */

import {
  AttributeError,
  DEFAULT_QUEUES,
  type Definition,
  MANAGER_OBJECT,
} from '../../../manager/index.ts';
import { MqscSyntaxError, notFound, Refusal } from '../language/errors.ts';
import { type Parameters, valueOf } from '../language/parameters.ts';
import type { Parameter } from '../language/parser.ts';
import { checkDefinition, completeObject } from '../objects/checks.ts';
import { FOREIGN_ATTRIBUTES, FOREIGN_CHANNEL_TYPES } from '../objects/foreign.ts';
import { authoriseChange } from '../objects/local-only.ts';
import { fieldsOf, isOfType, type ObjectType } from '../objects/object-types.ts';
import type { Answer, Context } from '../target.ts';

type Fields = Record<string, unknown>;

export function define(type: ObjectType, parameters: Parameters, context: Context): Answer {
  const { name } = parameters;
  const replace = parameters.flag('REPLACE');
  const like = parameters.value('LIKE') ?? (type.queueType && DEFAULT_QUEUES[type.queueType]);
  const applyTo = readAttributes(type, parameters, context);

  const pattern = like === undefined ? undefined : existing(type, like, context);
  const earlier = context.manager.admin.objects.find(type.kind, name);
  const fields = { ...fieldsOf(pattern), ...stateOf(type, earlier), kind: type.kind, name };
  const done = replace && earlier !== undefined ? 'replaced' : 'created';
  return save(type, applyTo(fields), { replace, done }, context);
}

export function alter(type: ObjectType, parameters: Parameters, context: Context): Answer {
  const name = type.kind === 'manager' ? MANAGER_OBJECT : parameters.name;
  const applyTo = readAttributes(type, parameters, context);
  const fields = applyTo(fieldsOf(existing(type, name, context)));
  return save(type, fields, { replace: true, done: 'changed' }, context);
}

export function remove(type: ObjectType, parameters: Parameters, context: Context): Answer {
  const { name } = parameters;
  const { objects } = context.manager.admin;
  const purge = type.queueType === 'local' && parameters.flag('PURGE');
  const mayBeAbsent = parameters.choice('IGNSTATE', ['YES', 'NO']) === 'YES';
  parameters.finish(context.warn, ['AUTHREC', 'CHLTABLE']);
  if (mayBeAbsent && !objects.find(type.kind, name)) return [`There is no ${type.noun} ${name}.`];

  const definition = existing(type, name, context);
  authoriseChange(definition, undefined, context);
  objects.delete(definition, { purge });
  return conclude(type, name, 'deleted', context);
}

/** @throws Refusal if there is none */
function existing(type: ObjectType, name: string, { manager }: Context): Definition {
  const definition = manager.admin.objects.find(type.kind, name);
  if (definition !== undefined && isOfType(definition, type)) return definition;
  if (definition?.kind === 'queue') throw new Refusal(`${name} is of type ${definition.type}`);
  const names = manager.admin.objects.list(type.kind).map((other) => other.name);
  throw notFound(type.noun, name, names);
}

/** What belongs to this very object: REPLACE keeps it, and LIKE does not copy it. */
function stateOf(type: ObjectType, earlier: Definition | undefined): Fields {
  const { stopped, dynamic } = fieldsOf(earlier);
  if (type.kind === 'channel') return { stopped };
  return type.queueType === 'local' ? { dynamic } : {};
}

/** Takes all the remaining parameters, and gives the function that applies them. */
function readAttributes(
  type: ObjectType,
  parameters: Parameters,
  context: Context,
): (base: Fields) => Fields {
  const given = type.attributes.flatMap((attribute) => {
    const parameter = parameters.take(attribute.keyword, ...(attribute.synonyms ?? []));
    return parameter === undefined ? [] : [{ attribute, parameter }];
  });
  for (const { keyword, accepts, reason } of type.restrictions ?? []) {
    const value = parameters.value(keyword)?.toUpperCase();
    if (value !== undefined && !accepts.includes(value)) throw unsupported(keyword, value, reason);
  }
  parameters.finish(context.warn, FOREIGN_ATTRIBUTES[type.kind]);

  return (base) => {
    const fields = { ...base };
    for (const { attribute, parameter } of given) {
      refuseForeignChannel(parameter);
      fields[attribute.key] = attribute.read(parameter, fields[attribute.key]);
    }
    const asksForTls = given.some(({ parameter }) => {
      return parameter.keyword === 'SSLCIPH' && valueOf(parameter) !== '';
    });
    if (asksForTls && fields.type !== 'sender' && fields.type !== 'requester') {
      context.warn("SSLCIPH is ignored: a listener's CERTFILE is what makes callers use TLS");
    }
    return fields;
  };
}

function refuseForeignChannel(parameter: Parameter): void {
  if (parameter.keyword !== 'CHLTYPE') return;
  const value = valueOf(parameter).toUpperCase();
  const reason = FOREIGN_CHANNEL_TYPES.get(value);
  if (reason !== undefined) throw unsupported('CHLTYPE', value, reason);
}

function unsupported(keyword: string, value: string, reason: string): Refusal {
  return new Refusal(`${keyword}(${value}) is not supported: ${reason}`);
}

function save(
  type: ObjectType,
  fields: Fields,
  { replace, done }: { replace: boolean; done: string },
  context: Context,
): Answer {
  const { objects, definitions: registry } = context.manager.admin;
  // Only the root of the tree has no topic string, and it can have no other.
  const isRoot =
    type.kind === 'topic' && registry.isBuiltIn({ kind: 'topic', name: String(fields.name) });
  if (isRoot && fields.topic) throw new Refusal('the base topic can have no TOPICSTR');
  const definition = inMqscTerms(type, fields, MqscSyntaxError, () => {
    return completeObject(isRoot ? { ...fields, topic: '' } : fields);
  });
  authoriseChange(objects.find(definition.kind, definition.name), definition, context);
  inMqscTerms(type, fields, Refusal, () => {
    checkDefinition(definition, context);
    objects.define(definition, { replace });
  });
  return conclude(type, definition.name, done, context);
}

function inMqscTerms<Result>(
  { attributes }: ObjectType,
  fields: Fields,
  Failure: new (text: string) => Error,
  action: () => Result,
): Result {
  try {
    return action();
  } catch (error) {
    if (!(error instanceof AttributeError)) throw error;
    const keywordOf = (name: string): string | undefined => {
      const named = attributes.filter(({ key, path }) => name === key || name === path);
      return (named.find((one) => String(one.show(fields[one.key])) !== '') ?? named[0])?.keyword;
    };
    const problem = error.problem.replace(/\w+_\w+/g, (name) => keywordOf(name) ?? name);
    throw new Failure(`${keywordOf(error.attribute) ?? `the ${error.attribute}`} ${problem}`);
  }
}

/** A channel or listener may be well defined and yet unable to run. */
function conclude(
  { kind, noun }: ObjectType,
  name: string,
  done: string,
  context: Context,
): Answer {
  const { channels, listeners, warn } = context;
  const subject = noun.charAt(0).toUpperCase() + noun.slice(1);
  const answer = [kind === 'manager' ? `${subject} ${done}.` : `${subject} ${name} ${done}.`];
  const withWarning = (problem: string | undefined): string[] => {
    if (problem !== undefined) warn(`it is not running: ${problem}`);
    return answer;
  };
  if (kind === 'channel') return withWarning(channels.find(name)?.problem);
  if (kind !== 'listener') return answer;
  return listeners.settled().then(() => withWarning(listeners.stateOf(name).problem));
}
