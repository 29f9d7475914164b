import { FramedMode } from '../../../src/listeners/serial/framed-mode.ts';
import { LineMode } from '../../../src/listeners/serial/line-mode.ts';
import { initialStatus } from '../../../src/listeners/serial/status.ts';
import { subscribePorts } from '../../../src/listeners/serial/subscriptions.ts';
import { decodeFrame, encodeFrame } from '../../../src/wire/serial/frames.ts';
import { recordingLog } from '../../support/manager.js';

export const BOARD = {
  name: 'board',
  path: '/nowhere',
  baud: 115_200,
  mode: 'framed',
  prefix: 'shed',
  identity: { user: 'board', clientId: 'board' },
  commands: ['shed/set/#'],
};

/** One opening of a port, with the test in the place of the device. */
export class OpenPort {
  sent = [];
  paused = false;
  /** What the kernel holds, and the broker has not yet read. */
  unread = '';

  constructor(manager, changes = {}) {
    const settings = { ...BOARD, ...changes };
    subscribePorts(manager, [settings]);
    this.status = initialStatus(settings);
    this.log = recordingLog();
    const Mode = settings.mode === 'line' ? LineMode : FramedMode;
    this.mode = new Mode({ manager, settings, status: this.status, log: this.log }, this);
  }

  write(bytes) {
    this.sent.push(decodeFrame(bytes.subarray(1, -1)));
    return true;
  }

  read() {
    this.print(this.unread);
  }

  pause() {
    this.paused = true;
  }

  resume() {
    this.paused = false;
  }

  print(text) {
    this.mode.receive(Buffer.from(text, 'latin1'));
  }

  frame(type, id, body = '') {
    this.mode.receive(encodeFrame({ type, id, body: Buffer.from(body) }));
  }
}

/** Makes a durable subscription to everything, and returns a function that reads its bodies. */
export function collector(simulated) {
  const { subscribers } = simulated.manager.parts;
  const subscriber = subscribers.create('test:all', { clientId: 'all' }, { durable: true });
  subscribers.subscribe(subscriber, '#', { filter: '#', qos: 1 });
  return async () => {
    await simulated.sync();
    const bodies = [];
    const cursor = simulated.manager.parts.subscribers.find('test:all').queue.open();
    const walk = cursor.walk(({ body }) => {
      bodies.push(String(body));
      cursor.skip();
      return 'continue';
    });
    await simulated.finish(walk);
    return bodies;
  };
}
