import test from 'ava';
import fc from 'fast-check';
import { matchFilter } from '../../../src/message/topic.ts';
import { filterMatches, intersectFilters } from '../../../src/security/rules/filters.ts';
import { RulePolicy } from '../../../src/security/rules/rule-policy.ts';
import { seeded } from '../../support/seed.js';
import { openSecurity } from './fixtures.js';

const ann = { user: 'ann', clientId: 'a1' };
const bob = { user: 'bob', clientId: 'b1' };
const nobody = { clientId: 'n1' };

const actions = ['publish', 'subscribe'];
const allow = (topics, more) => ({ effect: 'allow', actions, topics, ...more });
const deny = (topics, more) => ({ effect: 'deny', actions, topics, ...more });
const book = (...rules) => new RulePolicy({ rules, groups: { staff: ['ann'], empty: [] } });
const allowed = (policy, identity, action, names) =>
  names.filter((name) => policy.allows(identity, action, name));

test('all is allowed until there is a rule, and a reload applies at once', (t) => {
  const { security, settings } = openSecurity(t);
  t.true(security.allows(ann, 'receive', 'b'));
  security.configure({ ...settings, rules: [allow(['a'])] });
  t.deepEqual(allowed(security, ann, 'receive', ['a', 'b']), ['a']);
  t.false(security.allows(ann, 'get', 'a'));
});

test('a rule is for its users, groups and the anonymous, or else for everyone', (t) => {
  const policy = book(
    allow(['user'], { users: ['bob'] }),
    allow(['group'], { groups: ['staff'] }),
    allow(['anonymous'], { anonymous: true }),
    allow(['empty'], { groups: ['empty'] }),
    allow(['all']),
  );
  const topics = ['user', 'group', 'anonymous', 'empty', 'all'];
  t.deepEqual(allowed(policy, ann, 'publish', topics), ['group', 'all']);
  t.deepEqual(allowed(policy, bob, 'publish', topics), ['user', 'all']);
  t.deepEqual(allowed(policy, nobody, 'publish', topics), ['anonymous', 'all']);
});

test('deny wins, whoever it is for and wherever it stands', (t) => {
  const policy = book(
    deny(['a/#']),
    allow(['#'], { users: ['ann'] }),
    deny(['b'], { users: ['ann'] }),
  );
  t.deepEqual(allowed(policy, ann, 'receive', ['a', 'a/1', 'b', 'c', '$SYS/x']), ['c']);
});

test('a subscription is granted if it could match something permitted', (t) => {
  const policy = book(allow(['site/+/temp', 'own/%u/#']), deny(['site/lab/#']));
  const granted = ['#', 'site/#', '+/a/+', 'own/+/x'];
  const refused = ['site/lab/#', 'site/+', 'own/bob/#', '$SYS/#'];
  t.deepEqual(allowed(policy, ann, 'subscribe', [...granted, ...refused]), granted);
});

test('queues are named exactly or by their start', (t) => {
  const policy = book(
    { effect: 'allow', actions: ['put'], queues: ['JOBS', 'IN.%c.*'] },
    { effect: 'deny', actions: ['put'], queues: ['IN.%c.SECRET*'] },
  );
  const queues = ['JOBS', 'JOBS2', 'IN.a1.X', 'IN.b1.X', 'IN.a1.SECRETS'];
  t.deepEqual(allowed(policy, ann, 'put', queues), ['JOBS', 'IN.a1.X']);
  t.deepEqual(allowed(policy, ann, 'get', queues), []);
  const own = book({ effect: 'allow', actions: ['get'], queues: ['%c', '%c*'] });
  for (const clientId of ['*', '']) t.false(own.allows({ clientId }, 'get', 'JOBS'));
});

test('placeholders stand for the user and the client id', (t) => {
  const policy = book(allow(['u/%u', 'c/dev-%c/#']));
  const topics = ['u/ann', 'u/bob', 'u/%u', 'u/', 'u/undefined', 'c/dev-a1/x', 'c/dev-n1'];
  t.deepEqual(allowed(policy, ann, 'publish', topics), ['u/ann', 'c/dev-a1/x']);
  t.deepEqual(allowed(policy, nobody, 'publish', topics), ['c/dev-n1']);
  t.false(book(allow(['%c/#'])).allows({ clientId: '$SYS' }, 'receive', '$SYS/broker'));
});

for (const name of ['+', '#', 'bob/x', '/', '']) {
  test(`the name "${name}" neither widens a pattern nor escapes a deny`, (t) => {
    const identity = { user: name, clientId: name };
    const topics = ['d/bob', 'd/bob/x', 'd/bob/x/y', 'd//', 'd/', 'other'];
    for (const pattern of ['d/%u/#', 'd/%c/#']) {
      t.deepEqual(allowed(book(allow([pattern])), identity, 'receive', topics), []);
      t.deepEqual(allowed(book(allow(['#']), deny([pattern])), identity, 'receive', topics), [
        'other',
      ]);
    }
  });
}

for (const [rule, message] of [
  [allow(['a/#/b']), /# must be/],
  [allow([]), /need topics/],
  [allow(['a'], { users: [] }), /leave it out to mean everyone/],
  [allow(['a'], { groups: ['constructor'] }), /no group "constructor"/],
  [allow(['a'], { queues: ['Q'] }), /neither put nor get/],
  [allow(['a'], { actions: [] }), /no action/],
  [{ effect: 'deny', actions: ['get'], queues: ['A*B'] }, /"A\*B"/],
]) {
  test(`a rule is refused with ${message}`, (t) => {
    t.regex(t.throws(() => book(allow(['a']), rule), { message }).message, /^Rule 2 /);
  });
}

const ACL = `# comment
topic read public/#
topic 100%u

user ann
topic write with some spaces/#
topic ann/#
topic deny ann/secret
topic read shared/locked
user john smith
topic read #

pattern readwrite dev/%c/#
pattern read shared/#
pattern deny shared/locked
`;

test("an ACL file has Mosquitto's meaning", (t) => {
  const { security } = openSecurity(t, { acl: ACL });
  const topics = ['public/a', '100%u', 'with some spaces/a', 'ann/a', 'ann/secret', 'dev/a1'];
  t.deepEqual(allowed(security, nobody, 'receive', topics), ['public/a', '100%u']);
  t.deepEqual(allowed(security, nobody, 'publish', topics), ['100%u']);
  t.deepEqual(allowed(security, ann, 'receive', topics), ['ann/a', 'dev/a1']);
  t.deepEqual(allowed(security, ann, 'publish', topics), ['with some spaces/a', 'ann/a', 'dev/a1']);
  t.deepEqual(allowed(security, bob, 'receive', topics), []);
  const john = { user: 'john smith', clientId: 'j' };
  t.deepEqual(allowed(security, john, 'receive', ['a', '$SYS/a']), ['a']);

  t.true(security.allows(ann, 'receive', 'shared/locked'));
  t.false(security.allows(bob, 'receive', 'shared/locked'));
  t.true(security.allows(bob, 'receive', 'shared/open'));
  t.false(security.allows({ user: 'bob', clientId: 'b+' }, 'receive', 'shared/open'));
  t.true(security.allows(bob, 'subscribe', 'ann/#'));
});

test('rules and an ACL file add up, and a deny in either wins', (t) => {
  const rules = [allow(['extra', 'ann/secret']), deny(['ann/b'])];
  const { security } = openSecurity(t, { acl: ACL, rules });
  const topics = ['extra', 'ann/a', 'ann/b', 'ann/secret'];
  t.deepEqual(allowed(security, ann, 'publish', topics), ['extra', 'ann/a']);
});

test('an empty ACL file allows nothing', (t) => {
  t.false(openSecurity(t, { acl: '' }).security.allows(ann, 'publish', 'a'));
});

for (const line of ['topic', 'user', 'topic reed a', 'pattern a/#/b', 'allow all']) {
  test(`the ACL line "${line}" is reported by number`, (t) => {
    t.throws(() => openSecurity(t, { acl: `# first\n${line}\n` }), { message: /acl, line 2: / });
  });
}

const joined = (...levels) =>
  fc.array(fc.constantFrom(...levels), { minLength: 1, maxLength: 3 }).map((all) => all.join('/'));
const topic = joined('a', 'ab', '', '$s').filter((text) => text !== '');
const filter = fc
  .tuple(joined('a', 'ab', '', '$s', '+'), fc.constantFrom('', '/#'))
  .map(([levels, rest]) => levels + rest || '#');

test('filters match and intersect as the broker matches them', (t) => {
  const property = fc.property(filter, filter, topic, (first, second, name) => {
    const matches = (text) => text !== undefined && matchFilter(text, name) !== undefined;
    t.is(filterMatches(first, name), matches(first));
    t.is(matches(intersectFilters(first, second)), matches(first) && matches(second));
  });
  fc.assert(property, seeded(t, 5000));
});

test('no subscription is refused that could have received a message', (t) => {
  const filters = fc.array(filter, { minLength: 1, maxLength: 3 });
  const property = fc.property(filters, filters, filter, topic, (yes, no, wanted, name) => {
    const policy = book(allow(yes), deny(no));
    const receives = filterMatches(wanted, name) && policy.allows(ann, 'receive', name);
    t.true(!receives || policy.allows(ann, 'subscribe', wanted));
  });
  fc.assert(property, seeded(t, 5000));
});
