import test from 'ava';
import { Tap, TAP_LINGER_MS } from '../../../src/manager/accounts/tap.ts';
import {
  MAX_KEPT_BYTES,
  MAX_RECENT,
  MAX_TOPICS,
} from '../../../src/manager/accounts/tap-traffic.ts';
import { BLANK_MESSAGE } from '../../../src/selector/selector.ts';
import { fakeHost } from '../../support/fake-clock.js';

function openTap() {
  const { clock, random } = fakeHost();
  const tap = new Tap(clock, random);
  const see = (topic, body = '') => tap.see({ ...BLANK_MESSAGE, topic, body: Buffer.from(body) });
  const pass = async (ms) => {
    await clock.advance(ms);
    tap.endInterval();
  };
  return { tap, see, pass };
}

test('it holds nothing before it is asked, or once the asking stops', async (t) => {
  const { tap, see, pass } = openTap();
  see('early');
  t.is(tap.watch().topics.size, 0);
  see('watched');
  await pass(TAP_LINGER_MS - 1);
  t.deepEqual([...tap.watch().topics.keys()], ['watched']);
  await pass(TAP_LINGER_MS);
  see('late');
  t.is(tap.watch().topics.size, 0);
});

test('heavy traffic is counted exactly, is mostly not copied, and hides no quiet topic', async (t) => {
  const { tap, see, pass } = openTap();
  const { topics, recent } = tap.watch();
  for (let second = 0; second < 5; second++) {
    for (let n = 0; n < 5000; n++) see('loud', String(n));
    see('quiet', String(second));
    await pass(1000);
  }
  t.is(topics.get('loud').count, 25_000);
  t.is(Math.round(topics.get('loud').perSecond), 5000);
  t.true(Number(topics.get('loud').last.message.body) < 1000);
  t.is(String(topics.get('quiet').last.message.body), '4');
  t.is(recent.length, MAX_RECENT);
});

test('in a flood, the rates of sensors that take turns are estimated fairly', async (t) => {
  const { tap, see, pass } = openTap();
  const { topics } = tap.watch();
  for (let n = 0; n < 160_000; n++) see(`sensor/${n % 16}`);
  await pass(1000);
  t.is(topics.size, 16);
  for (const { perSecond } of topics.values()) t.true(Math.abs(perSecond - 10_000) < 2000);
});

test('topics and bodies are bounded, and silent topics make way', async (t) => {
  const { tap, see, pass } = openTap();
  const traffic = tap.watch();
  see('long', 'x'.repeat(100_000));
  const [{ message, bytes }] = traffic.recent;
  t.deepEqual([message.body.buffer.byteLength, bytes], [MAX_KEPT_BYTES, 100_000]);

  for (let n = 0; n < MAX_TOPICS + 9; n++) see(`topic/${n}`);
  t.deepEqual([traffic.topics.size, traffic.untracked], [MAX_TOPICS, 10]);
  await pass(TAP_LINGER_MS - 1);
  see('new');
  t.deepEqual([...traffic.topics.keys()], ['new']);
});
