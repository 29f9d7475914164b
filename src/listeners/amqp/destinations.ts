/** Which queue or topic an address means. */

import type { ClientManager } from '../../manager/index.ts';
import type { Headers } from '../../message/headers.ts';
import { ReasonError } from '../../message/reason.ts';
import { topicProblem } from '../../message/topic.ts';
import type { Identity } from '../../security/policy.ts';
import { type Destination, parseAddress } from '../../wire/amqp/address.ts';
import { AmqpError, Condition } from '../../wire/amqp/amqp-error.ts';
import type { Sections } from '../../wire/amqp/sections.ts';
import type { Terminus } from '../../wire/amqp/terminus.ts';
import { isTagged, lookUp } from '../../wire/amqp/values.ts';
import { isReplyQueueName, replyTopicOf } from './reply-queues.ts';

type Kind = Destination['kind'];

/** The first values of the annotations in which Qpid JMS says what an address is. */
const JMS_KINDS: readonly Kind[] = ['queue', 'topic'];

export function destinationOf(
  manager: ClientManager,
  { address, capabilities }: Terminus,
): Destination {
  if (!address) throw new AmqpError(Condition.INVALID_FIELD, 'there is no address');
  if (capabilities?.includes('topic')) return resolve(manager, address, 'topic');
  const isQueue = capabilities?.some((name) => name === 'queue' || name === 'temporary-queue');
  return resolve(manager, address, isQueue ? 'queue' : undefined);
}

/** For the anonymous relay, where each message has its own address. */
export function relayedDestination(manager: ClientManager, sections: Sections): Destination {
  const to = sections.properties?.to;
  if (to) return resolve(manager, to, annotatedKind(sections, 'x-opt-jms-dest'));
  throw new AmqpError(Condition.INVALID_FIELD, 'a message on a link with no target needs a "to"');
}

export function replyHeaders(manager: ClientManager, address: string, sections: Sections): Headers {
  const destination = resolve(manager, address, annotatedKind(sections, 'x-opt-jms-reply-to'));
  if (destination.kind === 'topic') return { replyTopic: destination.topic };
  const replyTo = destination.address;
  if (!isReplyQueueName(replyTo.queue) || replyTo.queueManager) return { replyTo };
  return { replyTo, replyTopic: replyTopicOf(replyTo.queue) };
}

/**
 * Refuses at once a link on which every message would be refused. Each is still checked.
 * @throws ReasonError
 */
export function checkTarget(
  manager: ClientManager,
  destination: Destination,
  identity: Identity,
): void {
  if (destination.kind === 'queue') {
    manager.producers.open(destination.address, { identity });
    return;
  }
  const problem = topicProblem(destination.topic);
  if (problem !== undefined) {
    throw new ReasonError('TOPIC_STRING_ERROR', `the topic is not valid: ${problem}`);
  }
  if (!manager.settings.policy.allows(identity, 'publish', destination.topic)) {
    throw new ReasonError('NOT_AUTHORIZED', 'no rule allows publishing to this topic');
  }
}

function resolve(manager: ClientManager, name: string, stated: Kind | undefined): Destination {
  const explicit = parseAddress(name);
  if (explicit !== undefined) return explicit;
  // A late reply to a queue that has gone must be refused, and not published.
  const isQueue = isReplyQueueName(name) || manager.directory.queueDefinition(name) !== undefined;
  const kind = stated ?? (isQueue ? 'queue' : 'topic');
  return kind === 'queue' ? { kind, address: { queue: name } } : { kind, topic: name };
}

function annotatedKind({ annotations }: Sections, key: string): Kind | undefined {
  const code = lookUp(annotations, key);
  return isTagged(code) && code.type === 'byte' ? JMS_KINDS[code.value] : undefined;
}
