import type { Message } from '../../message/message.ts';
import { MAX_HOPS } from '../../message/packing.ts';
import { ReasonError } from '../../message/reason.ts';
import { countLevels } from '../../message/topic.ts';
import type { Dialled } from '../link.ts';
import { pathOf } from './provenance.ts';

/** AWS leaves this prefix out when it measures a topic. */
const BASIC_INGEST = /^\$aws\/rules\/[^/]+\//;

export function tooBig(bytes: number, limit: number): ReasonError | undefined {
  if (bytes <= limit) return undefined;
  const text = `the message has ${bytes} bytes, and the upstream takes ${limit}`;
  return new ReasonError('MSG_TOO_BIG_FOR_CHANNEL', text);
}

/** Why a message must not be sent to this upstream, whatever the protocol. */
export function breach(message: Message, { settings, manager }: Dialled): ReasonError | undefined {
  const { maxMessageBytes, maxTopicBytes, maxTopicLevels } = settings.profile;
  const topic = message.topic.replace(BASIC_INGEST, '');
  const path = pathOf(message);
  if (path.includes(manager.channels.identity.epoch) || path.length >= MAX_HOPS) {
    return new ReasonError('UNKNOWN_REMOTE_Q_MGR', 'the message goes in a circle');
  }
  if (Buffer.byteLength(topic) > maxTopicBytes) {
    const text = `the upstream takes topics of up to ${maxTopicBytes} bytes`;
    return new ReasonError('TOPIC_STRING_ERROR', text);
  }
  if (countLevels(topic) > maxTopicLevels) {
    const text = `the upstream takes topics of up to ${maxTopicLevels} levels`;
    return new ReasonError('TOPIC_STRING_ERROR', text);
  }
  return tooBig(message.body.length, maxMessageBytes);
}
