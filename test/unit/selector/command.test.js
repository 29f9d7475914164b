import test from 'ava';
import { selectorCommand } from '../../../src/cli/selector/selector-command.ts';
import { UsageError } from '../../../src/cli/usage-error.ts';

function printed(expression, message) {
  const { write } = process.stdout;
  let output = '';
  process.stdout.write = (text) => (output += text);
  try {
    selectorCommand(expression, { message });
  } finally {
    process.stdout.write = write;
  }
  return output;
}

test('it prints true, false or unknown', (t) => {
  t.deepEqual(
    ['1 = 1', '1 = 2', 'a = 1'].map((text) => printed(text)),
    ['true\n', 'false\n', 'unknown\n'],
  );
});

test('a property with a point or exponent is approximate, and any other number exact', (t) => {
  const message = '{"properties":{"a":21.0,"b":21,"c":21e0,"d":9007199254740993}}';
  const text = 'a / 2 = 10.5 AND b / 2 = 10 AND c / 2 = 10.5 AND d - 9007199254740992 = 1';
  t.is(printed(text, message), 'true\n');
});

test('the message may hold any JSON, however it is laid out', (t) => {
  const message = String.raw` { "payload" : {"properties":{"s":1},"v":[1,{"w":"}"}]},
    "properties" : { "s" : "a\",:{", "\u0062": true, "z": null, "": 1 }, "topic": "a/b" } `;
  const text = `s = 'a",:{' AND b AND z IS NULL AND topic = 'a/b' AND payload.v[1].w = '}'`;
  t.is(printed(text, message), 'true\n');
});

test("a string payload is the body's text, and any other value the body as JSON", (t) => {
  t.is(printed('payload = 21.5', '{"payload":"21.5"}'), 'true\n');
  t.is(printed('payload = 21.5', '{"payload":21.5}'), 'true\n');
  t.is(printed('payload.t = 1', '{"payload":"{\\"t\\":1}"}'), 'true\n');
});

test('a syntax error is a usage error with a caret', (t) => {
  t.throws(() => printed('a == 1'), { instanceOf: UsageError, message: /\n {2}a == 1\n {4}\^$/ });
});

test('a bad message is a usage error that names the cause', (t) => {
  const causes = {
    '{': /not JSON/,
    '[]': /must be a JSON object/,
    '{"topic":1}': /"topic" must be a string/,
    '{"properties":[]}': /"properties" must be a JSON object/,
    '{"properties":{"a":{}}}': /property "a" must be/,
    '{"properties":{"a":9223372036854775808}}': /64 bits/,
    '{"\\u001b":1}': /"<U\+001B>" is not one of topic, properties, payload/,
  };
  for (const [json, message] of Object.entries(causes)) {
    t.throws(() => printed('TRUE', json), { instanceOf: UsageError, message }, json);
  }
});
