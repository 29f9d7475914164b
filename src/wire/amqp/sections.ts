/** A message as AMQP lays it out [AMQP 3.2]. */

import { AmqpError, Condition, decodeError } from './amqp-error.ts';
import { composite, described, isDescribed, nameOf, optional } from './composites.ts';
import { Decoder } from './decoder.ts';
import { Encoder } from './encoder.ts';
import { binary, boolean, map, type TypeOf, ubyte, uint } from './fields.ts';
import { type Properties, propertiesSection } from './properties-section.ts';
import { Code, type Entry, isTagged, type Value } from './values.ts';

export const MAX_MESSAGE_VALUES = 65_536;
/** For all of a message's sections but its body. */
export const MAX_ENVELOPE_BYTES = 64 * 1024;

/** A body of this size is not copied for each receiver. */
const SHARED_BODY_BYTES = 64 * 1024;

const headerSection = composite('header', {
  durable: optional(0, boolean),
  priority: optional(1, ubyte),
  timeToLiveMs: optional(2, uint),
  deliveryCount: optional(4, uint),
});

/**
 * `data` is data sections, joined. `string` and `binary` are the contents of an amqp-value.
 * Any other body is `encoded`: its sections as they came, or no bytes for a null or missing one.
 */
export const BODY_FORMS = ['data', 'string', 'binary', 'encoded'] as const;

export interface Body {
  readonly form: (typeof BODY_FORMS)[number];
  readonly bytes: Buffer;
}

/** Delivery annotations are for one hop, and are neither read nor written. */
export interface Sections {
  header?: TypeOf<typeof headerSection> | undefined;
  annotations?: readonly Entry[] | undefined;
  properties?: Properties | undefined;
  applicationProperties?: readonly Entry[] | undefined;
  body: Body;
  footer?: readonly Entry[] | undefined;
}

const NO_BODY: Body = { form: 'encoded', bytes: Buffer.alloc(0) };

/**
 * The result holds views of `payload`.
 * @throws AmqpError
 */
export function readSections(payload: Buffer): Sections {
  const decoder = new Decoder(payload, MAX_MESSAGE_VALUES);
  const sections: Sections = { body: NO_BODY };
  const parts: Body[] = [];
  let bodyType: string | undefined;
  let envelopeBytes = 0;

  while (!decoder.done) {
    const start = decoder.position;
    const section = decoder.read();
    const name = nameOf(section);
    if (name === 'data' || name === 'amqp-value' || name === 'amqp-sequence') {
      if (bodyType !== undefined && (bodyType !== name || name === 'amqp-value')) {
        throw decodeError('a message has more than one body');
      }
      bodyType = name;
      parts.push(bodyPart(section, payload.subarray(start, decoder.position)));
    } else {
      envelopeBytes += decoder.position - start;
      readEnvelope(section, sections);
    }
  }
  if (envelopeBytes > MAX_ENVELOPE_BYTES) {
    const text = `a message has more than ${MAX_ENVELOPE_BYTES} bytes besides its body`;
    throw new AmqpError(Condition.MESSAGE_SIZE_EXCEEDED, text);
  }
  const [first = NO_BODY] = parts;
  const joined = parts.length > 1 ? Buffer.concat(parts.map(({ bytes }) => bytes)) : first.bytes;
  sections.body = { form: first.form, bytes: joined };
  return sections;
}

export function writeSections(sections: Sections): Buffer {
  const encoder = new Encoder();
  writeBeforeBody(encoder, sections);
  writeBody(encoder, sections.body);
  writeAfterBody(encoder, sections);
  return encoder.take();
}

/** The same bytes as {@link writeSections}, in pieces. A large body is one of them, uncopied. */
export function writeSectionsInPieces(sections: Sections): Buffer[] {
  const { form, bytes } = sections.body;
  if (bytes.length < SHARED_BODY_BYTES) return [writeSections(sections)];
  const encoder = new Encoder();
  writeBeforeBody(encoder, sections);
  if (form !== 'encoded') {
    encoder.unsigned(Code.described, 1);
    encoder.write(described(form === 'data' ? 'data' : 'amqp-value', null).descriptor);
    encoder.unsigned(form === 'string' ? Code.string : Code.binary, 1);
    encoder.unsigned(bytes.length, 4);
  }
  const before = encoder.take();
  writeAfterBody(encoder, sections);
  return [before, bytes, encoder.take()].filter(({ length }) => length > 0);
}

function writeBeforeBody(encoder: Encoder, sections: Sections): void {
  const { header, annotations, properties, applicationProperties } = sections;
  if (header) encoder.write(headerSection.write(header));
  if (annotations) encoder.write(described('message-annotations', map.write(annotations)));
  if (properties) encoder.write(propertiesSection.write(properties));
  if (applicationProperties) {
    encoder.write(described('application-properties', map.write(applicationProperties)));
  }
}

function writeAfterBody(encoder: Encoder, { footer }: Sections): void {
  if (footer) encoder.write(described('footer', map.write(footer)));
}

function readEnvelope(section: Value, sections: Sections): void {
  switch (nameOf(section)) {
    case 'header':
      sections.header = headerSection.read(section);
      break;
    case 'delivery-annotations':
      break;
    case 'message-annotations':
      sections.annotations = entriesOf(section);
      break;
    case 'properties':
      sections.properties = propertiesSection.read(section);
      break;
    case 'application-properties':
      sections.applicationProperties = entriesOf(section);
      break;
    case 'footer':
      sections.footer = entriesOf(section);
      break;
    default:
      throw decodeError('a message holds something that is not a section');
  }
}

function contentOf(section: Value): Value {
  return isDescribed(section) ? section.value : null;
}

function entriesOf(section: Value): readonly Entry[] | undefined {
  const content = contentOf(section);
  const entries = map.read(content);
  if (entries === undefined && content !== null) {
    throw decodeError(`${nameOf(section) ?? 'a section'} is not a map`);
  }
  return entries?.length ? entries : undefined;
}

function bodyPart(section: Value, encoded: Buffer): Body {
  const name = nameOf(section);
  const content = contentOf(section);
  const type = isTagged(content) ? content.type : undefined;
  const bytes = binary.read(content);
  if (name === 'amqp-value') {
    if (bytes !== undefined) return { form: type === 'binary' ? 'binary' : 'string', bytes };
    return content === null ? NO_BODY : { form: 'encoded', bytes: encoded };
  }
  if (name === 'data' && bytes !== undefined) return { form: 'data', bytes };
  if (name === 'amqp-sequence' && type === 'list') return { form: 'encoded', bytes: encoded };
  throw decodeError('a data section is not binary, or a sequence is not a list');
}

function writeBody(encoder: Encoder, { form, bytes }: Body): void {
  if (form === 'data') encoder.write(described('data', binary.write(bytes)));
  else if (form === 'binary') encoder.write(described('amqp-value', binary.write(bytes)));
  else if (form === 'string') encoder.write(described('amqp-value', bytes.toString()));
  else if (bytes.length === 0) encoder.write(described('amqp-value', null));
  else encoder.append(bytes);
}
