import test from 'ava';
import fc from 'fast-check';
import { subscribePorts } from '../../../src/listeners/serial/subscriptions.ts';
import { FrameType, Result } from '../../../src/wire/serial/frames.ts';
import { seeded } from '../../support/seed.js';
import { SimulatedManager } from '../../support/simulated-manager.js';
import { BOARD, collector, OpenPort } from './fixtures.js';

const { HELLO, WELCOME, PUBLISH, COMMAND, COMMAND_RESULT } = FrameType;
const idOf = (n) => n.toString(16).padStart(16, '0');
const reading = (text) => `\x01t\0${text}`;
const commandsTo = (port) => port.sent.filter(({ type }) => type === COMMAND);

function command({ manager }, text, more = {}) {
  manager.producers.publish({ topic: 'shed/set/a', body: Buffer.from(text), qos: 1, ...more }, {});
}

test('neither a reading nor its retransmission is answered before the sync', async (t) => {
  const simulated = await SimulatedManager.start();
  const port = new OpenPort(simulated.manager);
  await simulated.sync();
  port.frame(PUBLISH, idOf(1), reading('a'));
  port.frame(PUBLISH, idOf(1), reading('a'));
  await simulated.settle({ stall: 'write' });
  t.deepEqual(port.sent, []);
  t.true(port.paused);

  await simulated.sync();
  t.deepEqual(
    port.sent.map(({ id, body }) => [id, ...body]),
    Array(2).fill([idOf(1), Result.OK]),
  );
  t.false(port.paused);
  t.like(port.status, { published: 1, duplicates: 1 });
});

test('no welcome is repeated, and another version is answered in ours', async (t) => {
  const simulated = await SimulatedManager.start();
  const port = new OpenPort(simulated.manager);
  port.frame(HELLO, idOf(0));
  port.frame(HELLO, idOf(0));
  port.frame(0x20 | PUBLISH, idOf(0), reading('a'));
  t.true(port.sent.every(({ type }) => type === WELCOME));
  t.is(new Set(port.sent.map(({ id }) => id)).size, 3);
  t.like(port.status, { published: 0, discarded: { otherVersion: 1 } });
});

test('a refusal stands for its retransmissions, though the rules have changed', async (t) => {
  let allowed = false;
  const simulated = await SimulatedManager.start({ policy: { allows: () => allowed } });
  const port = new OpenPort(simulated.manager, { commands: [] });
  port.frame(PUBLISH, idOf(1), reading('a'));
  allowed = true;
  port.frame(PUBLISH, idOf(1), reading('a'));
  port.frame(PUBLISH, idOf(2), reading('b'));
  await simulated.sync();
  t.deepEqual(
    port.sent.map(({ body }) => body[0]),
    [Result.NOT_AUTHORIZED, Result.NOT_AUTHORIZED, Result.OK],
  );
});

test('through power cuts and lost answers, readings and commands each pass once', async (t) => {
  const step = fc.record({
    priority: fc.option(fc.nat(9), { freq: 2 }),
    answersLost: fc.boolean(),
    crash: fc.constantFrom('no', 'no', 'before the sync', 'after the sync'),
  });
  const calm = Array(14).fill({ priority: null, answersLost: false, crash: 'no' });

  const property = fc.asyncProperty(fc.array(step, { maxLength: 12 }), async (steps) => {
    const simulated = await SimulatedManager.start();
    const collect = collector(simulated);
    let port = new OpenPort(simulated.manager);
    const [issued, obeyed] = [[], []];
    let [next, latestCommand] = [0, undefined];

    for (const [index, { priority, answersLost, crash }] of [...steps, ...calm].entries()) {
      if (priority !== null) {
        command(simulated, `c${index}`, { priority });
        issued.push(`set/a\0c${index}`);
      }
      await simulated.advance(4500);
      for (const { type, id, body } of port.sent.splice(0)) {
        if (type !== COMMAND) {
          if (!answersLost && id === idOf(next)) next += 1;
          continue;
        }
        if (id !== latestCommand) obeyed.push(String(body));
        latestCommand = id;
        if (!answersLost) port.frame(COMMAND_RESULT, id, [Result.OK]);
      }
      port.frame(PUBLISH, idOf(next), reading(next));
      await simulated.settle(crash === 'before the sync' ? { stall: 'write' } : {});
      if (crash === 'no') continue;
      const { sent } = port;
      await simulated.crash();
      port = Object.assign(new OpenPort(simulated.manager), { sent });
    }

    const stored = (await collect()).filter((body) => !body.startsWith('c'));
    t.deepEqual(stored, [...Array(next + 1).keys()].map(String));
    t.deepEqual(obeyed.sort(), issued.sort());
  });
  await fc.assert(property, seeded(t, 40));
});

test('commands wait for the boot loader, go by priority, and can expire unanswered', async (t) => {
  const simulated = await SimulatedManager.start();
  const port = new OpenPort(simulated.manager);
  command(simulated, 'routine');
  command(simulated, 'urgent', { priority: 9, timeToLiveMs: 10_000 });
  await simulated.advance(2000);
  t.deepEqual(port.sent, []);

  await simulated.advance(20_000);
  const bodies = new Set(commandsTo(port).map(({ body }) => String(body)));
  t.deepEqual([...bodies], ['set/a\0urgent', 'set/a\0routine']);
  t.true(port.sent.length < 15, 'the retransmissions do not slow down');
});

test('no command follows one that has expired until that is on disk', async (t) => {
  const simulated = await SimulatedManager.start();
  const port = new OpenPort(simulated.manager);
  const bodies = () => [...new Set(commandsTo(port).map(({ body }) => String(body)))];
  command(simulated, 'first', { timeToLiveMs: 5000 });
  command(simulated, 'second');
  await simulated.advance(4000);

  await simulated.clock.advance(10_000);
  await simulated.settle({ stall: 'write' });
  t.deepEqual(bodies(), ['set/a\0first']);
  await simulated.advance(1000);
  t.deepEqual(bodies(), ['set/a\0first', 'set/a\0second']);
});

test('a device is not sent its own readings as commands', async (t) => {
  const simulated = await SimulatedManager.start();
  const port = new OpenPort(simulated.manager, { commands: ['shed/#'] });
  port.frame(PUBLISH, idOf(1), reading('a'));
  await simulated.advance(5000);
  t.is(port.status.published, 1);
  t.deepEqual(commandsTo(port), []);
});

test('a port that is removed keeps its queued commands, and gathers no more', async (t) => {
  const simulated = await SimulatedManager.start();
  const { manager } = simulated;
  subscribePorts(manager, [BOARD, { ...BOARD, name: 'idle', commands: ['other'] }]);
  command(simulated, 'kept');
  subscribePorts(manager, []);
  command(simulated, 'too late');
  t.is(manager.parts.subscribers.find('serial:board').queue.depth, 1);
  t.is(manager.parts.subscribers.find('serial:idle'), undefined);
});
