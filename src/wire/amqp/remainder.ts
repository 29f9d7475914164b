/**
 * `headers.amqp`: what an AMQP message held that the descriptor has no place for. It is a list of
 * the body's form, the properties that are left, the message annotations and the footer.
 */

import { AmqpError } from './amqp-error.ts';
import { optional, positionalList } from './composites.ts';
import { Decoder } from './decoder.ts';
import { encode } from './encoder.ts';
import { choice, map, type TypeOf } from './fields.ts';
import { propertiesSection } from './properties-section.ts';
import { BODY_FORMS, MAX_MESSAGE_VALUES } from './sections.ts';

const form = choice(BODY_FORMS);
const layout = positionalList('the remainder', {
  /** Absent where `bodyIsText` says all that there is to say. */
  form: optional(0, form),
  properties: optional(1, propertiesSection),
  annotations: optional(2, map),
  footer: optional(3, map),
});

export type Remainder = TypeOf<typeof layout>;

/** Returns nothing if the remainder is empty. */
export function writeRemainder(remainder: Remainder): Buffer | undefined {
  const values = Object.values<unknown>(remainder.properties ?? {});
  const anyProperty = values.some((value) => value !== undefined);
  const items = [
    form.write(remainder.form),
    propertiesSection.write(anyProperty ? remainder.properties : undefined),
    map.write(remainder.annotations),
    map.write(remainder.footer),
  ];
  if (items.every((item) => item === null)) return undefined;
  return Buffer.from(encode({ type: 'list', value: items }));
}

/** The bytes may be from another broker. If they are not sound, the message goes without them. */
export function readRemainder(bytes: Buffer | undefined): Remainder {
  if (bytes === undefined) return {};
  try {
    return layout.read(new Decoder(bytes, 2 * MAX_MESSAGE_VALUES).read()) ?? {};
  } catch (error) {
    if (error instanceof AmqpError) return {};
    throw error;
  }
}
