import test from 'ava';
import fc from 'fast-check';
import { dump } from '../../../src/admin/mqsc/dump.ts';
import { quoted } from '../../../src/admin/mqsc/language/lexer.ts';
import { OBJECT_TYPES } from '../../../src/admin/mqsc/objects/object-types.ts';
import { printable } from '../../../src/message/printable.ts';
import { seeded } from '../../support/seed.js';
import { openBroker } from './fixtures.js';

const { constantFrom } = fc;

const anyText = fc
  .oneof(fc.string(), fc.string({ unit: 'binary' }), constantFrom(' ', "';*+", 'a "b c" ""'))
  .map((text) => quoted(text.replaceAll('\0', '')));
const name = constantFrom('A', "'b-1'", 'C/%');

const WORDS = `ENABLED DISABLED YES NO XMITQ FIFO EXCL DROPOLD EVERY PERMDYN TOPIC ASPARENT NONE 0 5 77`;

/** No channel dials and no listener opens: nothing here is a transmission queue or under CONTROL. */
const REQUIRED = {
  TOPIC: { TOPICSTR: "'a/b'" },
  PROCESS: { APPLICID: 'X' },
  CHANNEL: { CHLTYPE: 'SDR', CONNAME: "'127.0.0.1(1),::1(2)'", XMITQ: 'ABSENT' },
  LISTENER: { PORT: '0', CONTROL: 'MANUAL' },
  SUB: { DEST: 'SYSTEM.DEAD.LETTER.QUEUE', TOPICSTR: "'a/#'" },
};

function parameterFor({ keyword, form, read }) {
  if (form === 'flag') return constantFrom(keyword, `NO${keyword}`);
  const isUnderstood = (word) => {
    try {
      read({ keyword, values: [word] });
      return true;
    } catch {
      return false;
    }
  };
  const words = WORDS.split(' ').filter(isUnderstood);
  const value = form === 'text' ? fc.oneof(anyText, name) : constantFrom("' '", ...words);
  return value.map((text) => `${keyword}(${text})`);
}

function commandFor({ keyword, attributes }) {
  const required = REQUIRED[keyword] ?? {};
  const free = attributes.filter((attribute) => !(attribute.keyword in required));
  const parameters = fc.array(fc.oneof(...free.map(parameterFor)), { maxLength: 3 });
  const fixed = Object.entries(required).map(([key, value]) => `${key}(${value})`);
  const prefix = keyword.startsWith('Q') ? keyword : '';
  return fc.tuple(name, parameters).map(([object, given]) => {
    const ownName = object.replace(/^'?/, `$&${prefix}`);
    const head = keyword === 'QMGR' ? 'ALTER QMGR' : `DEFINE ${keyword}(${ownName}) REPLACE`;
    return [head, ...fixed, ...given].join(' ');
  });
}

const anyCommand = fc.oneof(
  ...OBJECT_TYPES.map(commandFor),
  constantFrom(
    'STOP CHANNEL(A)',
    'ALTER QLOCAL(SYSTEM.DEFAULT.LOCAL.QUEUE) MAXDEPTH(3) MAXBYTES(900) BOQNAME(B) NOSHARE',
    'ALTER TOPIC(SYSTEM.BASE.TOPIC) DURSUB(NO)',
    'SET AUTHREC PROFILE(A.**) OBJTYPE(QUEUE) GROUP(G) AUTHRMV(ALL)',
  ),
  anyText.map((user) => `SET AUTHREC PROFILE(A) OBJTYPE(TOPIC) PRINCIPAL(${user}) AUTHADD(SUB)`),
);

function definitionsOf({ manager }) {
  const kinds = new Set([...OBJECT_TYPES.map(({ kind }) => kind), 'authority']);
  const all = [...kinds].flatMap((kind) => manager.parts.objects.list(kind));
  return JSON.parse(
    JSON.stringify(Object.fromEntries(all.map((one) => [one.kind + one.name, one]))),
  );
}

test('a dump loads again, over an older one, and makes the same definitions', async (t) => {
  const [original, copy] = [await openBroker(t), await openBroker(t)];
  const property = fc.asyncProperty(
    fc.array(anyCommand, { minLength: 10, maxLength: 20 }),
    async (commands) => {
      await original.run(commands.join('\n'));
      const script = dump(original.manager);
      t.true(script.split('\n').every((line) => printable(line) === line));
      await copy.ok(script);
      t.deepEqual(definitionsOf(copy), definitionsOf(original));
    },
  );
  await fc.assert(property, seeded(t, 40));
  for (const { keyword } of OBJECT_TYPES)
    t.regex(dump(copy.manager), new RegExp(`^\\w+ ${keyword}\\b`, 'm'));
});

test('whatever words a command is made of, it is answered', async (t) => {
  const site = await openBroker(t);
  const verb = constantFrom(...'DEF ALT DIS DELETE CLEAR STOP RESET RESOLVE SET'.split(' '));
  const object = constantFrom(
    ...'QL QA Q QS TOPIC SUB PRO NL TPS SBSTATUS CHS TOPICSTR'.split(' '),
  );
  const keyword = constantFrom(
    ...'WHERE LIKE ALL DESCR TOPICSTR DEST SELECTOR APPLICID TYPE NAMES'.split(' '),
  );
  const value = fc.oneof(
    anyText,
    name,
    constantFrom('*', '', 'CURDEPTH LK 1', 'DESCR GT 5', "'#'"),
  );
  const parameter = fc.oneof(
    keyword,
    fc.tuple(keyword, value).map(([key, text]) => `${key}(${text})`),
  );
  const command = fc
    .tuple(verb, object, value, fc.array(parameter, { maxLength: 2 }))
    .map(([first, second, named, rest]) => `${first} ${second}(${named}) ${rest.join(' ')}`);
  const property = fc.asyncProperty(
    fc.array(command, { minLength: 30, maxLength: 40 }),
    async (commands) => {
      t.is((await site.run(commands.join('\n'))).read, commands.length);
    },
  );
  await fc.assert(property, seeded(t, 60));
});
