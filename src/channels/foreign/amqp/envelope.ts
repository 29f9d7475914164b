import { withHeaders } from '../../../message/headers.ts';
import type { Message } from '../../../message/message.ts';
import { toSections } from '../../../wire/amqp/message-mapping.ts';
import { writeSections } from '../../../wire/amqp/sections.ts';
import type { Dialled } from '../../link.ts';
import { stableId, withProvenance } from '../provenance.ts';
import { ibmProperty, ibmSections } from './ibm-subset.ts';

/** Where a publication's own subject goes, since its topic takes that place. */
const DISPLACED_SUBJECT = 'holdfast_subject';

export function encodeFor(address: string, queued: Message, dialled: Dialled): Buffer {
  const { manager, settings } = dialled;
  const { ibmSubset } = settings.profile;
  const message = withProvenance(queued, manager.channels.identity.epoch);
  const { type, properties: given = [] } = message.headers;
  const isPublication = message.topic !== '';
  const properties = [...given];
  if (isPublication && type !== undefined) {
    properties.push({ name: DISPLACED_SUBJECT, type: 'string', value: type });
  }
  const headers = withHeaders(message.headers, {
    properties: ibmSubset ? properties.map(ibmProperty) : properties,
    messageId: Buffer.from(stableId(queued), 'hex'),
    type: isPublication ? message.topic : type,
    // Brokers refuse a user id that is not the connection's own.
    userId: undefined,
  });

  // QoS 1 makes the message durable. We are about to delete the only other copy.
  const departure = { now: manager.timeline.now(), managerName: '' };
  const sections = toSections({ ...message, qos: 1, headers }, departure);
  sections.properties = { ...sections.properties, to: address };
  return writeSections(ibmSubset ? ibmSections(sections) : sections);
}
