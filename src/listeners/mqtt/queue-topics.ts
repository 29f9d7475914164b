/** `$queue/NAME` and `$queue/NAME@MANAGER`: how MQTT, which has only topics, names a queue. */

import type { ClientManager, Producer } from '../../manager/index.ts';
import { parseQueueAddress, type QueueAddress, withHeaders } from '../../message/headers.ts';
import { type Draft, type Message, messageId } from '../../message/message.ts';
import { ReasonError } from '../../message/reason.ts';
import type { Identity } from '../../security/policy.ts';
import type { QueueSubscription } from './sessions/records.ts';

const PREFIX = '$queue/';
/** A Mosquitto bridge reports here, and gives up on a broker that refuses it. */
const BRIDGE_STATE = /^\$SYS\/broker\/connection\/[^/]+\/state$/;

export function isQueueTopic(topic: string): boolean {
  return topic.startsWith(PREFIX);
}

/**
 * Publishes a draft, or puts it if its topic names a queue. Returns whether anything took it.
 * @throws ReasonError
 */
export function publishOrPut(manager: ClientManager, given: Draft, producer: Producer): boolean {
  const draft = withReplyQueue(given);
  if (!draft.topic.startsWith('$')) return manager.producers.publish(draft, producer).taken;
  if (BRIDGE_STATE.test(draft.topic)) {
    // A bridge's report is not published, as it could pass for the state of one of our upstreams.
    manager.producers.countDiscarded();
    return false;
  }
  if (!isQueueTopic(draft.topic)) return manager.producers.publish(draft, producer).taken;
  const address = addressIn(draft.topic);
  if (address === undefined) {
    manager.producers.countRefused('TOPIC_STRING_ERROR');
    throw badName();
  }
  manager.producers.put(address, draft, producer);
  return true;
}

export function mayPublish(manager: ClientManager, identity: Identity, topic: string): boolean {
  const { policy } = manager.settings;
  if (topic.startsWith('$SYS/')) return BRIDGE_STATE.test(topic);
  if (!isQueueTopic(topic)) return policy.allows(identity, 'publish', topic);
  const address = addressIn(topic);
  return (
    !!address && policy.allows(identity, 'put', manager.producers.rights.nameForRules(address))
  );
}

/** @throws ReasonError */
export function queueToRead({ directory }: ClientManager, filter: string): string {
  const address = addressIn(filter);
  if (address === undefined) throw badName();
  if (directory.isHere(address.queueManager)) return address.queue;
  throw new ReasonError('TOPIC_STRING_ERROR', 'a queue at another queue manager cannot be read');
}

/** A message from a named queue, under the topic that its consumer subscribed to. */
export function asPublication(message: Message, { queue, qos, id }: QueueSubscription): Message {
  const { topic, headers } = message;
  const published = { name: 'topic', type: 'string', value: topic } as const;
  const changes = {
    properties: topic === '' ? headers.properties : [...(headers.properties ?? []), published],
    subscriptionIds: id === undefined ? undefined : [id],
  };
  return {
    ...message,
    topic: PREFIX + queue,
    qos,
    retain: false,
    headers: withHeaders(headers, changes),
  };
}

/**
 * Gives a message's reply queue as its response topic. An MQTT responder echoes the correlation
 * data, and an MQ requester that gave none expects its message's id back.
 */
export function withReplyTopic({ directory }: ClientManager, message: Message): Message {
  const { headers } = message;
  if (headers.replyTo === undefined) return message;
  const { queue, queueManager = '' } = headers.replyTo;
  const replyTopic = PREFIX + (directory.isHere(queueManager) ? queue : `${queue}@${queueManager}`);
  const correlationId = headers.correlationId ?? Buffer.from(messageId(message), 'hex');
  return { ...message, headers: { ...headers, replyTopic, correlationId } };
}

function withReplyQueue(draft: Draft): Draft {
  const { headers } = draft;
  const replyTo = headers?.replyTopic === undefined ? undefined : addressIn(headers.replyTopic);
  if (headers === undefined || replyTo === undefined) return draft;
  const changes = { replyTo, replyTopic: undefined, messageType: 'request' } as const;
  return { ...draft, headers: withHeaders(headers, changes) };
}

function addressIn(topic: string): QueueAddress | undefined {
  return isQueueTopic(topic) ? parseQueueAddress(topic.slice(PREFIX.length)) : undefined;
}

function badName(): ReasonError {
  const text = `write ${PREFIX}NAME or ${PREFIX}NAME@MANAGER, with letters, digits and . _ / % -`;
  return new ReasonError('TOPIC_STRING_ERROR', text);
}
