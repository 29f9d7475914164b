import test from 'ava';
import fc from 'fast-check';
import rhea from 'rhea';
import * as v from 'valibot';
import { decodeForeignCbor, encodeCbor } from '../../../src/message/cbor.ts';
import { pack, packedSchema, unpack } from '../../../src/message/packing.ts';
import { described } from '../../../src/wire/amqp/composites.ts';
import { encode } from '../../../src/wire/amqp/encoder.ts';
import { toDraft, toSections } from '../../../src/wire/amqp/message-mapping.ts';
import {
  BODY_FORMS,
  readSections,
  writeSections,
  writeSectionsInPieces,
} from '../../../src/wire/amqp/sections.ts';
import { seed, seeded, seededRandom } from '../../support/seed.js';
import { anyValue, bytes, mutate, SIMPLE, simpleValue, text, uint } from './amqp-values.js';

const ORIGIN = { id: 'ab'.repeat(16), via: [] };
const STAMP = { topic: '', qos: 1, retain: false, origin: ORIGIN, serial: 5, putTime: 1000 };

const stamped = (draft) => ({ ...STAMP, ...draft, priority: draft.priority ?? 4 });
const arrive = (payload, settled = false) => toDraft(readSections(payload), { topic: '', settled });
const depart = (message) => writeSections(toSections(message, { now: 0, managerName: 'here' }));
const seenByRhea = (headers, body = Buffer.from('x')) =>
  rhea.message.decode(depart(stamped({ body, headers })));

/** As the disk and the native channel carry it. */
function forwarded(message) {
  return unpack(v.parse(packedSchema, decodeForeignCbor(encodeCbor(pack([message])))))[0];
}

const id = fc.oneof(text, SIMPLE.ulong, SIMPLE.uuid, SIMPLE.binary);
const time = SIMPLE.timestamp.map(({ value }) => value);
const entries = (keys, values) =>
  fc.uniqueArray(fc.tuple(keys, values), {
    minLength: 1,
    maxLength: 5,
    selector: ([key]) => key.value ?? key,
  });
const body = fc.oneof(
  fc.record({ form: fc.constantFrom('data', 'binary'), bytes: bytes() }),
  text.map((value) => ({ form: 'string', bytes: Buffer.from(value) })),
  fc
    .tuple(fc.constantFrom('amqp-value', 'amqp-sequence'), anyValue)
    .map(([name, item]) => encode(described(name, { type: 'list', value: [item] })))
    .map((encoded) => ({ form: 'encoded', bytes: encoded })),
);
const messages = fc.record({
  annotations: entries(SIMPLE.symbol, anyValue),
  properties: fc.record({
    ...{ messageId: id, correlationId: id, to: text, subject: text, groupId: text },
    ...{ creationTime: time, absoluteExpiryTime: time, groupSequence: uint },
    ...{ contentEncoding: fc.string(), replyToGroupId: text },
  }),
  // CBOR has one zero.
  applicationProperties: entries(
    text,
    simpleValue.filter((one) => !Object.is(one?.value, -0)),
  ),
  body,
  footer: entries(SIMPLE.symbol, simpleValue),
});

test('a message keeps its types from AMQP to AMQP, across the native encoding', (t) => {
  const property = fc.property(messages, (sections) => {
    const sent = writeSections(sections);
    const received = readSections(depart(forwarded(stamped(arrive(sent)))));
    t.deepEqual(received, { ...readSections(sent), header: received.header });
  });
  fc.assert(property, seeded(t, 300));
});

test("rhea's message fills in the descriptor", (t) => {
  const draft = arrive(
    rhea.message.encode({
      ...{ priority: 200, ttl: 5000, subject: 'reading', content_type: 'text/plain' },
      ...{ correlation_id: 'c-1', reply_to: 'queue://R@hub', body: 'hello' },
      application_properties: { n: rhea.types.wrap_ubyte(7) },
    }),
  );
  t.like(draft, { body: Buffer.from('hello'), priority: 9, timeToLiveMs: 5000 });
  t.deepEqual(draft.headers, {
    properties: [{ name: 'n', amqpType: 'ubyte', type: 'int32', value: 7 }],
    ...{ bodyIsText: true, contentType: 'text/plain', type: 'reading' },
    ...{ correlationId: Buffer.from('c-1'), replyTo: { queue: 'R', queueManager: 'hub' } },
  });
});

test('only a pre-settled message that is not durable is QoS 0', (t) => {
  const qos = (durable, settled) => arrive(rhea.message.encode({ durable, body: '' }), settled).qos;
  t.deepEqual([qos(false, true), qos(true, true), qos(false, false)], [0, 1, 1]);
});

test("the broker's id goes out as a string, and comes back as its 24 bytes", (t) => {
  const { message_id } = seenByRhea({});
  t.is(message_id, `ID:${ORIGIN.id}0000000000000005`);
  const { headers } = arrive(rhea.message.encode({ correlation_id: message_id, body: '' }));
  t.deepEqual(headers.correlationId, Buffer.from(message_id.slice(3), 'hex'));
});

test('what another broker claims about a message is checked before it is sent on', (t) => {
  const properties = [
    { name: 'a', amqpType: 'ubyte', type: 'int32', value: 256 },
    { name: 'b', amqpType: 'uuid', type: 'string', value: 'no' },
    { name: 'c', type: 'int8', value: 1000 },
    { name: 'a', type: 'string', value: 'again' },
  ];
  const seen = seenByRhea({ properties, groupSequence: -1.5, amqp: Buffer.from('junk') });
  t.deepEqual(seen.application_properties, { a: 256, b: 'no', c: 1000 });
  t.is(seen.group_sequence, undefined);

  const { headers } = arrive(rhea.message.encode({ body: [1, 2] }));
  const notText = Buffer.from([0xff]);
  t.deepEqual(seenByRhea(headers, notText).body.content, notText);
  t.deepEqual(seenByRhea({ bodyIsText: true }, notText).body.content, notText);
});

test('a damaged message is refused, or can be stored and sent on', (t) => {
  t.log(`SEED=${seed}`);
  const random = seededRandom();
  const errors = new Set();
  for (const sections of fc.sample(messages, { seed, numRuns: 100 })) {
    const payload = writeSections(sections);
    for (let run = 0; run < 50; run += 1) {
      let draft;
      try {
        draft = arrive(mutate(payload, random));
      } catch (error) {
        errors.add(error.name);
        continue;
      }
      t.notThrows(() => readSections(depart(forwarded(stamped(draft)))));
    }
  }
  t.deepEqual([...errors], ['AmqpError']);
});

test('a message in pieces has the same bytes, and a large body is not copied', (t) => {
  const bytes = Buffer.alloc(100_000, 'a');
  for (const form of BODY_FORMS) {
    for (const footer of [undefined, [['sum', 'abc']]]) {
      const sections = { header: { durable: true }, body: { form, bytes }, footer };
      const pieces = writeSectionsInPieces(sections);
      t.true(Buffer.concat(pieces).equals(writeSections(sections)));
      t.is(pieces[1], bytes);
    }
  }
});
