/**
 * The one schema of objects, for the configuration file, MQSC and HTTP alike. It is also how they
 * are stored, so an attribute that is added needs a default.
 */

import * as v from 'valibot';
import { describeError } from '../../host/errors.ts';
import { DEFAULT_PRIORITY } from '../../message/message.ts';
import { ReasonError } from '../../message/reason.ts';
import { filterProblem, topicProblem } from '../../message/topic.ts';
import {
  count,
  passing,
  flag,
  oneOf,
  priority,
  queueName,
  text,
  wholeNumber,
} from '../../schema/fields.ts';
import { RULE_ACTIONS } from '../../security/settings.ts';
import { compileSelector } from '../../selector/selector.ts';
import { FULL_POLICIES } from '../queue/limits/full-policy.ts';
import { DEAD_LETTER_QUEUE } from '../queue/names.ts';

const { optional } = v;

const shortText = v.pipe(text, v.maxLength(256, 'must be at most 256 characters'));
const managerName = v.pipe(text, v.regex(/^[\w./%-]{1,64}$/, 'must name a queue manager'));
const percentage = wholeNumber(0, 100);

function selectorProblem(source: string): string | undefined {
  try {
    return compileSelector(source).alwaysFalse ? 'it can never select a message' : undefined;
  } catch (error) {
    return describeError(error);
  }
}

const described = { name: queueName, description: optional(shortText, '') };

/** Taken from the object that the sender named, whatever that resolves to. */
const putting = {
  put: optional(flag, true),
  default_priority: optional(priority, DEFAULT_PRIORITY),
  default_persistence: optional(flag, true),
};

const storing = {
  ...described,
  ...putting,
  get: optional(flag, true),
  usage: optional(oneOf(['normal', 'transmission']), 'normal'),
  /** `fifo` gives every message the queue's default priority. */
  order: optional(oneOf(['priority', 'fifo']), 'priority'),
  shareable: optional(flag, true),
  default_input: optional(oneOf(['shared', 'exclusive']), 'shared'),
  max_messages: optional(wholeNumber(0)),
  max_bytes: optional(count),
  when_full: optional(oneOf(FULL_POLICIES)),
  max_message_size: optional(wholeNumber(0)),
  backout_threshold: optional(wholeNumber(0), 0),
  backout_queue: optional(queueName),
  trigger: optional(flag, false),
  trigger_type: optional(oneOf(['first', 'every', 'depth', 'none']), 'first'),
  trigger_depth: optional(count, 1),
  trigger_priority: optional(priority, 0),
  trigger_data: optional(shortText, ''),
  initiation_queue: optional(queueName),
  process: optional(queueName),
  /** As percentages of `max_messages`. Each event disarms itself and arms the other. */
  depth_high: optional(percentage, 80),
  depth_low: optional(percentage, 20),
  depth_high_events: optional(flag, false),
  depth_low_events: optional(flag, false),
  full_events: optional(flag, true),
};

const queue = { kind: v.literal('queue') };

export const localQueueSchema = v.object({
  ...queue,
  type: v.literal('local'),
  ...storing,
  /** Set on a queue that was made from a model. A temporary one goes when its maker closes it. */
  dynamic: optional(oneOf(['temporary', 'permanent'])),
});

const modelQueueSchema = v.object({
  ...queue,
  type: v.literal('model'),
  ...storing,
  dynamic: optional(oneOf(['temporary', 'permanent']), 'temporary'),
});

const aliasQueueSchema = v.object({
  ...queue,
  type: v.literal('alias'),
  ...described,
  ...putting,
  get: optional(flag, true),
  target: optional(queueName),
  target_type: optional(oneOf(['queue', 'topic']), 'queue'),
});

/** Without a `remote_queue`, it is an alias for a queue manager. */
const remoteQueueSchema = v.object({
  ...queue,
  type: v.literal('remote'),
  ...described,
  ...putting,
  remote_queue: optional(queueName),
  remote_manager: optional(managerName),
  transmission_queue: optional(managerName),
});

/** An attribute that is absent comes from the closest topic object above. */
const topicSchema = v.object({
  kind: v.literal('topic'),
  ...described,
  topic: passing((topic) => (topic === '' ? undefined : topicProblem(topic))),
  publish: optional(flag),
  subscribe: optional(flag),
  durable_subscriptions: optional(flag),
  default_priority: optional(priority),
  default_persistence: optional(flag),
});

/** Its filter follows the topic of its `topic_object`, if it names one. */
const subscriptionSchema = v.object({
  kind: v.literal('subscription'),
  ...described,
  name: v.pipe(shortText, v.nonEmpty('must not be empty')),
  topic: optional(passing(filterProblem)),
  topic_object: optional(queueName),
  selector: optional(passing(selectorProblem)),
  destination: queueName,
});

const processSchema = v.object({
  kind: v.literal('process'),
  ...described,
  /** A program and its arguments. No shell ever sees them. */
  command: v.pipe(v.array(text, 'must be a list'), v.minLength(1, 'must name a program')),
  environment_data: optional(shortText, ''),
  user_data: optional(shortText, ''),
});

const namelistSchema = v.object({
  kind: v.literal('namelist'),
  ...described,
  names: optional(v.pipe(v.array(queueName, 'must be a list'), v.maxLength(256)), []),
});

/**
 * A sender or a requester dials. The others describe what may dial in. These are the attributes
 * that the manager needs: it keeps the rest for channels/definition.ts to judge.
 */
const channelSchema = v.looseObject({
  kind: v.literal('channel'),
  ...described,
  type: oneOf(['sender', 'requester', 'receiver', 'server', 'server-connection']),
  transmission_queue: optional(queueName),
  stopped: optional(flag, false),
});

/** A port for other queue managers' channels. */
const listenerSchema = v.object({
  kind: v.literal('listener'),
  ...described,
  host: optional(shortText, '127.0.0.1'),
  port: wholeNumber(0, 65_535),
  /** Whether it starts with the broker. */
  automatic: optional(flag, false),
  cert_file: optional(text),
  key_file: optional(text),
  ca_file: optional(text),
  require_client_certificate: optional(flag, false),
});

/** Rights granted by command. They join the rules of the configuration file. */
const authoritySchema = v.object({
  kind: v.literal('authority'),
  name: text,
  /** A queue's name, which may end in `*`, or a topic object's. */
  profile: shortText,
  object_type: oneOf(['queue', 'topic']),
  user: optional(shortText),
  group: optional(shortText),
  allow: v.array(oneOf(RULE_ACTIONS)),
});

export const MANAGER_OBJECT = 'QMGR';

const managerSchema = v.object({
  kind: v.literal('manager'),
  name: optional(v.literal(MANAGER_OBJECT), MANAGER_OBJECT),
  description: optional(shortText, ''),
  dead_letter_queue: optional(queueName, DEAD_LETTER_QUEUE),
  /** For queue managers that nothing else leads to. Without it, the first upstream's. */
  default_transmission_queue: optional(managerName),
  /** Who may use the command queue: users, and upstreams by the name of their queue. */
  administrators: optional(v.array(shortText, 'must be a list'), []),
  max_uncommitted: optional(wholeNumber(1, 100_000), 10_000),
  trigger_interval_ms: optional(wholeNumber(0), 999_999_999),
  authority_events: optional(flag, false),
  inhibit_events: optional(flag, false),
  local_events: optional(flag, false),
  remote_events: optional(flag, false),
  performance_events: optional(flag, false),
  /** For upstreams and gateways. A defined channel always has them. */
  channel_events: optional(flag, false),
});

/** For the configuration file, which adds units to some attributes. */
export const OBJECT_SCHEMAS = {
  local: localQueueSchema,
  model: modelQueueSchema,
  alias: aliasQueueSchema,
  remote: remoteQueueSchema,
  topic: topicSchema,
  subscription: subscriptionSchema,
  process: processSchema,
  namelist: namelistSchema,
  manager: managerSchema,
};

export const definitionSchema = v.variant('kind', [
  v.variant('type', [localQueueSchema, modelQueueSchema, aliasQueueSchema, remoteQueueSchema]),
  topicSchema,
  subscriptionSchema,
  processSchema,
  namelistSchema,
  channelSchema,
  listenerSchema,
  authoritySchema,
  managerSchema,
]);

export type Definition = Readonly<v.InferOutput<typeof definitionSchema>>;
export type Kind = Definition['kind'];
export type DefinitionOf<Of extends Kind> = Extract<Definition, { kind: Of }>;
export type LocalQueue = Extract<DefinitionOf<'queue'>, { type: 'local' }>;

export function isTransmissionQueue(definition: Definition | undefined): boolean {
  const isLocal = definition?.kind === 'queue' && definition.type === 'local';
  return isLocal && definition.usage === 'transmission';
}

/** Such a queue is deleted, messages and all, at the next start. */
export function isTemporaryQueue(definition: Definition | undefined): boolean {
  const isLocal = definition?.kind === 'queue' && definition.type === 'local';
  return isLocal && definition.dynamic === 'temporary';
}

export function dials({ type }: DefinitionOf<'channel'>): boolean {
  return type === 'sender' || type === 'requester';
}

/** A definition that is not valid. It keeps the attribute apart, for each language to spell. */
export class AttributeError extends ReasonError {
  override readonly name = 'AttributeError';

  constructor(
    readonly attribute: string,
    readonly problem: string,
  ) {
    super('OPTIONS_ERROR', `${attribute} ${problem}`);
  }
}

/**
 * A whole definition, with its defaults, from some of its attributes.
 * @throws AttributeError
 */
export function completeDefinition(attributes: Readonly<Record<string, unknown>>): Definition {
  const result = v.safeParse(definitionSchema, attributes, { abortEarly: true });
  if (!result.success) {
    const [{ path, input, message }] = result.issues;
    throw new AttributeError(String(path?.[0].key), input === undefined ? 'is missing' : message);
  }
  const given = Object.keys(attributes).filter((key) => attributes[key] !== undefined);
  const unknown = given.find((key) => !(key in result.output));
  if (unknown !== undefined)
    throw new AttributeError(unknown, 'is not an attribute of this object');
  return result.output;
}
