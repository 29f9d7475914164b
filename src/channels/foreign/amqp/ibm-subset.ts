/** What IBM MQ's AMQP channel would reject, put into a form that it takes. */

import type { Property } from '../../../message/headers.ts';
import { idToBytes } from '../../../wire/amqp/ids.ts';
import type { Id } from '../../../wire/amqp/properties-section.ts';
import type { Sections } from '../../../wire/amqp/sections.ts';

/** Other characters are spelt out, so that two names never become one. */
export function ibmContainerId(name: string): string {
  return name.replace(/[^A-Za-z0-9/._]/gu, (character) => {
    return Buffer.from(character).toString('hex').toUpperCase().replace(/../g, '%$&');
  });
}

/** A name must be a Java identifier. Without `amqpType`, a value goes as one of MQ's own types. */
export function ibmProperty(property: Property): Property {
  const name = property.name.replace(/[^\p{L}\p{Nd}_$]/gu, '_').replace(/^(?=\p{Nd}|$)/u, '_');
  return { ...property, name, amqpType: undefined };
}

export function ibmSections(sections: Sections): Sections {
  const { messageId, correlationId } = sections.properties ?? {};
  const ids = { messageId: ibmId(messageId), correlationId: ibmId(correlationId) };
  return { ...sections, annotations: undefined, properties: { ...sections.properties, ...ids } };
}

function ibmId(id: Id | undefined): Id | undefined {
  return typeof id === 'object' && id.type !== 'binary' ? idToBytes(id).toString() : id;
}
