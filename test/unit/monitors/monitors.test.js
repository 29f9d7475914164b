import test from 'ava';
import { Monitors } from '../../../src/monitors/monitors.ts';
import { startBroker, until } from '../../support/mqtt-broker.js';
import { define, DLQ, INITIATION, local } from '../queuing/fixtures.js';

async function monitoring(t, command, queue = {}) {
  const { manager, log, clock } = await startBroker(t);
  const monitors = new Monitors(manager, '/data');
  t.teardown(() => monitors.close());
  monitors.configure([]);
  const served = () => manager.parts.handles.inputCount(manager.parts.queues.find(INITIATION)) > 0;
  if (command !== undefined) {
    const process = { kind: 'process', name: 'P', command, user_data: 'u' };
    define(manager, process, local('Q', { trigger: true, process: 'P', ...queue }));
    await until(served);
  }
  return {
    ...{ manager, monitors, clock, served },
    put: (name, text = 'x') => manager.producers.put(name, { body: Buffer.from(text) }, {}),
    output: () => log.lines.flatMap(({ line }) => line ?? []),
    failures: () => log.lines.filter(({ text }) => text === 'a triggered process failed'),
    started: () => manager.parts.queues.find(INITIATION).counts.delivered ?? 0,
  };
}

test('a process has the trigger in its environment, and nothing secret', async (t) => {
  process.env.UPSTREAM_PASSWORD = 'secret';
  const command = ['env', 'ARGUMENT=$(id); *'];
  const { put, output } = await monitoring(t, command, { trigger_data: 'd' });
  put('Q');
  await until(() => output().includes('ARGUMENT=$(id); *'));
  t.deepEqual(
    output().filter((line) => !/^(PATH|HOME|LANG|TZ|ARGUMENT)=/.test(line)),
    [
      'HOLDFAST_DATA=/data',
      'HOLDFAST_TRIGGER_QUEUE_MANAGER=test',
      'HOLDFAST_TRIGGER_QUEUE=Q',
      'HOLDFAST_TRIGGER_PROCESS=P',
      'HOLDFAST_TRIGGER_DATA=d',
      'HOLDFAST_TRIGGER_ENVIRONMENT_DATA=',
      'HOLDFAST_TRIGGER_USER_DATA=u',
    ],
  );
});

test('a trigger message cannot choose what is run', async (t) => {
  const { manager, put, output } = await monitoring(t, ['echo', 'defined']);
  const command = ['echo', 'claimed'];
  put(INITIATION, 'not JSON');
  put(INITIATION, JSON.stringify({ queue: 'Q', process: 'OTHER', command }));
  put(INITIATION, JSON.stringify({ queue: 'Q', process: 'P', command }));
  await until(() => output().length > 0);
  t.deepEqual([output(), manager.parts.queues.find(DLQ).depth], [['defined'], 2]);
});

for (const command of [['false'], ['/no/such/program'], ['bad\0name']]) {
  test(`${JSON.stringify(command)} is started again only after a growing rest`, async (t) => {
    const { monitors, put, failures, clock } = await monitoring(t, command);
    const rests = [];
    put('Q');
    for (let round = 1; round <= 3; round += 1) {
      await until(() => failures().length >= round);
      rests.push(monitors.triggerMonitor.backoffs.get('P').ms / 2 ** failures().length);
      await clock.skip(1000 * 2 ** (round - 1));
    }
    t.deepEqual(rests, [500, 500, 500]);
  });
}

test('eight run at once, and they and their children end with the broker', async (t) => {
  const command = ['sh', '-c', 'trap "" TERM; sleep 100 & echo $$; wait'];
  const { monitors, put, output, started, clock } = await monitoring(t, command, {
    trigger_type: 'every',
  });
  for (let n = 0; n < 10; n += 1) put('Q');
  await until(() => output().length === 8);
  t.is(started(), 8);

  const runs = [...monitors.triggerMonitor.running];
  const closed = monitors.close();
  await clock.skip(0);
  await clock.skip(3000);
  await closed;
  const ends = await Promise.all(runs.map(({ ended }) => ended));
  t.deepEqual(ends, Array(8).fill('it ended with SIGKILL'));
});

test('only so much output is logged', async (t) => {
  const { put, output, failures } = await monitoring(t, ['sh', '-c', 'seq 200000; exit 3'], {
    trigger_type: 'every',
  });
  put('Q');
  await until(() => failures().length > 0);
  t.deepEqual([output().length, failures()[0].why], [100, 'it ended with status 3']);
});

test('the initiation queue is open only while a process is defined', async (t) => {
  const { manager, served } = await monitoring(t, ['true']);
  manager.parts.objects.delete(manager.parts.objects.find('process', 'P'));
  await t.notThrowsAsync(until(() => !served()));
});

test('the handler follows its rules and the dead-letter queue as they change', async (t) => {
  const { manager, monitors } = await monitoring(t);
  monitors.configure([{ pattern: {}, action: { kind: 'discard' }, attempts: 1, intervalMs: 1000 }]);
  define(manager, local('DEAD'), { kind: 'manager', dead_letter_queue: 'DEAD' });
  const headers = { deadLetter: { reason: 2053, detail: '', time: 0 } };
  manager.producers.put('DEAD', { body: Buffer.from('x'), headers }, {});
  await until(() => manager.parts.ledger.totals.dropped.discarded === 1);
  monitors.configure([]);
  await monitors.reviewed;
  t.is(monitors.handler, undefined);
});
