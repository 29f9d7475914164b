/** The topic tree: DISPLAY TPSTATUS, DISPLAY SBSTATUS and CLEAR TOPICSTR. */

import type { AdminManager } from '../../../manager/index.ts';
import { DEFAULT_PRIORITY } from '../../../message/message.ts';
import { filterProblem, matchFilter, topicProblem } from '../../../message/topic.ts';
import { MqscSyntaxError, Refusal } from '../language/errors.ts';
import type { Parameters } from '../language/parameters.ts';
import type { Context } from '../target.ts';
import { type Listing, type Row, show, showNamed } from './listing.ts';

const MAX_TOPICS = 1000;

const TOPIC_STATUS: Listing = {
  noun: 'topic',
  identity: ['TOPICSTR'],
  attributes: ['ADMIN', 'PUB', 'SUB', 'DURSUB', 'DEFPRTY', 'DEFPSIST', 'RETAINED', 'SUBCOUNT'],
  foreign: ['PUBCOUNT', 'MDURMDL', 'MNDURMDL', 'NPMSGDLV', 'PMSGDLV', 'PUBSCOPE', 'SUBSCOPE'],
};

const SUBSCRIPTION_STATUS: Listing = {
  noun: 'subscription',
  identity: ['SUB'],
  attributes: ['SUBTYPE', 'TOPICSTR', 'DEST', 'DURABLE', 'CURDEPTH'],
  foreign: ['ACTCONN', 'LMSGDATE', 'LMSGTIME', 'NUMMSGS', 'RESMDATE', 'RESMTIME', 'SUBID'],
};

type Switch = 'publish' | 'subscribe' | 'durable_subscriptions' | 'default_persistence';

interface Interest {
  readonly name: string;
  readonly filter: string;
  readonly queue: string;
  readonly isDefined: boolean;
  readonly durable: boolean;
}

/** The tree keeps no topics, so a filter finds those with an object, subscriber or retained message. */
export async function displayTopicStatus(
  parameters: Parameters,
  context: Context,
): Promise<string[]> {
  const { name: filter } = parameters;
  const { manager, warn } = context;
  parameters.choice('TYPE', ['TOPIC']);
  const problem = filterProblem(filter);
  if (problem !== undefined) throw new MqscSyntaxError(`the filter is not valid: ${problem}`);

  const retained = new Set<string>();
  for await (const { topic } of manager.admin.retained.matching(filter)) {
    if (retained.add(topic).size > MAX_TOPICS) break;
  }
  const filters = interestsOf(manager).map((interest) => interest.filter);
  const objects = manager.admin.definitions.list('topic').map(({ topic }) => topic);
  const topics = [...new Set([filter, ...objects, ...retained, ...filters])].filter((topic) => {
    return topicProblem(topic) === undefined && matchFilter(filter, topic) !== undefined;
  });
  if (topics.length > MAX_TOPICS) warn(`only ${MAX_TOPICS} topics are shown; narrow the filter`);

  const shown = topics.slice(0, MAX_TOPICS).sort();
  const rows = shown.map((topic) => ({
    ...attributesOf(topic, manager),
    RETAINED: retained.has(topic) ? 'YES' : 'NO',
    SUBCOUNT: filters.filter((other) => matchFilter(other, topic) !== undefined).length,
  }));
  return show(TOPIC_STATUS, rows, parameters, context);
}

export function displaySubscriptionStatus(parameters: Parameters, context: Context): string[] {
  const { manager } = context;
  const rows = interestsOf(manager).map(({ name, filter, queue, isDefined, durable }) => ({
    SUB: name,
    SUBTYPE: isDefined ? 'ADMIN' : 'API',
    TOPICSTR: filter,
    DEST: queue,
    DURABLE: durable ? 'YES' : 'NO',
    CURDEPTH: manager.directory.queue(queue)?.depth ?? 0,
  }));
  return showNamed(SUBSCRIPTION_STATUS, rows, parameters, context);
}

export async function clearRetained(parameters: Parameters, context: Context): Promise<string[]> {
  const { name: topic } = parameters;
  const { retained } = context.manager.admin;
  parameters.choice('CLRTYPE', ['RETAINED']);
  parameters.finish(context.warn, ['SCOPE']);
  const problem = topicProblem(topic);
  if (problem !== undefined) throw new MqscSyntaxError(`the topic is not valid: ${problem}`);
  if (topic.startsWith('$SYS/')) throw new Refusal('the broker keeps $SYS topics itself');

  for await (const message of retained.matching(topic)) {
    retained.clear(message.topic);
    return [`The retained message of ${topic} was cleared.`];
  }
  throw new Refusal(`${topic} has no retained message`);
}

function attributesOf(topic: string, { directory: { topics }, admin }: AdminManager): Row {
  const allows = (key: Switch): boolean => topics.attribute(topic, key) !== false;
  return {
    TOPICSTR: topic,
    ADMIN: admin.definitions.list('topic').find((object) => object.topic === topic)?.name ?? '',
    PUB: allows('publish') ? 'ENABLED' : 'DISABLED',
    SUB: allows('subscribe') ? 'ENABLED' : 'DISABLED',
    DURSUB: allows('durable_subscriptions') ? 'YES' : 'NO',
    DEFPRTY: topics.attribute(topic, 'default_priority') ?? DEFAULT_PRIORITY,
    DEFPSIST: allows('default_persistence') ? 'YES' : 'NO',
  };
}

function interestsOf({ admin, directory, consumers }: AdminManager): Interest[] {
  const defined = admin.definitions.list('subscription').flatMap((definition) => {
    const { name, topic_object: object, topic, destination: queue } = definition;
    if (object !== undefined && admin.definitions.find('topic', object) === undefined) return [];
    const filter = directory.topics.fullTopic(object, topic);
    return { name, filter, queue, isDefined: true, durable: true };
  });
  const ofClients = [...consumers.subscribers].flatMap(({ queue, subscriptions }) => {
    const { name, durable } = queue;
    return [...subscriptions].map(([key, { request }]) => {
      const { filter } = request;
      return { name: `${name}:${key}`, filter, queue: name, isDefined: false, durable };
    });
  });
  return [...defined, ...ofClients];
}
