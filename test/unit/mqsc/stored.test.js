import test from 'ava';
import { completeDefinition } from '../../../src/manager/objects/definitions.ts';
import { openBroker } from './fixtures.js';

/** Stores definitions without the checks that a command makes, and starts again on them. */
async function restartWith(t, definitions) {
  const site = await openBroker(t);
  for (const each of definitions) site.manager.parts.registry.save(completeDefinition(each));
  await site.manager.store.synced();
  await site.restart();
  return site;
}

for (const url of ['hub:7414', 'mqtt://127.0.0.1:1', 'hf://ann:secret@127.0.0.1:1']) {
  test(`a channel stored with ${url} says why it is not running, and can be mended`, async (t) => {
    const site = await restartWith(t, [
      { kind: 'channel', name: 'C', type: 'requester', url: [url] },
    ]);
    const shown = await site.ok('dis chl(c) all; dis chs(c) all');
    t.regex(shown, /STATUS\(INACTIVE\).*URL 1 is not valid/s);
    t.notRegex(shown, /secret/);
    await site.refuses('ping chl(c)', /URL 1 is not valid/);
    t.notRegex(await site.ok("stop chl(c); alter chl(c) conname('127.0.0.1(1)')"), /not valid/);
  });
}

test('no odd listener, subscription or authority record stops a start', async (t) => {
  const subscription = { kind: 'subscription', destination: 'ABSENT' };
  const authority = { kind: 'authority', allow: ['put', 'publish'] };
  const listener = { kind: 'listener', port: 0, automatic: true };
  const site = await restartWith(t, [
    { ...listener, name: 'HOST', host: 'not a host\0' },
    { ...listener, name: 'FILES', cert_file: '\0', key_file: '\0' },
    { kind: 'topic', name: 'SHARE', topic: '$share' },
    { kind: 'topic', name: 'DEEP', topic: `${'a/'.repeat(30)}%u` },
    { ...subscription, name: 'no topic' },
    { ...subscription, name: 'no object', topic_object: 'ABSENT' },
    { ...subscription, name: 'shared', topic_object: 'SHARE', topic: '+' },
    { ...subscription, name: 'deep', topic_object: 'DEEP', topic: `${'a/'.repeat(30)}#` },
    { ...authority, name: 'nobody', object_type: 'queue', profile: '' },
    { ...authority, name: 'pattern', object_type: 'queue', profile: '*%u#*', group: '__proto__' },
    { ...authority, name: 'topics', object_type: 'topic', profile: '*', group: 'constructor' },
  ]);
  t.regex(await site.ok('dis lsstatus(host) all'), /RETRYING/);
  await site.ok('dis lstr(*) all; dis sub(*) all; dis authrec');
});

test('text that would not be read back as it was written is refused', async (t) => {
  const site = await openBroker(t);
  const selector = "a LIKE ''\ud801a'' ESCAPE ''\ud800''";
  const define = `def sub(s) topicstr('a') dest(q) selector('${selector}')`;
  await site.ok("def ql(q) descr('🔥')");
  await site.refuses(define, /selector is not valid Unicode/);
  await site.restart();
});
