import { once } from 'node:events';
import { createServer } from 'node:net';
import { systemClock } from '../../src/host/clock.ts';
import { systemHost } from '../../src/host/host.ts';
import { MqttService } from '../../src/listeners/mqtt/mqtt-service.ts';
import { DEFAULT_MQTT_SETTINGS } from '../../src/listeners/mqtt/settings.ts';
import { openManager, recordingLog } from './manager.js';
import { connectPacket, RawClient } from './mqtt-client.js';

/** Connect options for an MQTT 5 session that outlives its connection. */
export const PERSISTENT = { clean: false, properties: { sessionExpiryInterval: 3600 } };

/** Believes any user name. */
const TRUSTING = { login: async (_peer, { user }) => ({ admitted: true, user }) };

/** The real clock, but for `skip`, which moves it on and runs the timers that then fall due. */
function skippingClock() {
  const timers = new Set();
  let skippedMs = 0;
  const monotonic = () => systemClock.monotonic() + skippedMs;
  const arm = (timer) => {
    timer.real = systemClock.after(timer.dueAt - monotonic(), () => fire(timer));
  };
  const fire = (timer) => {
    timer.real.cancel();
    if (timers.delete(timer)) timer.task();
  };
  return {
    ...systemClock,
    now: () => systemClock.now() + skippedMs,
    monotonic,
    after(delayMs, task) {
      if (delayMs <= 0) return systemClock.after(0, task);
      const timer = { dueAt: monotonic() + delayMs, task };
      timers.add(timer);
      arm(timer);
      return { cancel: () => timers.delete(timer) && timer.real.cancel() };
    },
    async skip(ms) {
      skippedMs += ms;
      for (const timer of [...timers]) {
        if (!timers.has(timer)) continue;
        timer.real.cancel();
        if (timer.dueAt <= monotonic()) fire(timer);
        else arm(timer);
      }
      await new Promise(setImmediate);
    },
  };
}

/** Stands between the store and LevelDB, to count writes, hold them back or cut the power. */
class Disk {
  writes = 0;
  /** Called with each write's number. `before` or `after` cuts the power on that side of it. */
  cutAt = () => undefined;
  #gate;

  wrap = (engine) =>
    new Proxy(engine, {
      get: (_, name) => {
        if (name === 'write') return (changes) => this.#write(engine, changes);
        return typeof engine[name] === 'function' ? engine[name].bind(engine) : engine[name];
      },
    });

  /** Holds writes back until `release`. `reached` resolves when one is waiting. */
  hold() {
    const gate = (this.#gate = {});
    gate.opened = new Promise((resolve) => (gate.open = resolve));
    const reached = new Promise((resolve) => (gate.reach = resolve));
    return { reached, release: () => this.release() };
  }

  release() {
    this.#gate?.open();
    this.#gate = undefined;
  }

  async #write(engine, changes) {
    this.writes += 1;
    this.#gate?.reach();
    await this.#gate?.opened;
    const cut = this.cutAt(this.writes);
    if (cut !== 'before') await engine.write(changes);
    if (cut !== undefined) throw new Error('the power was cut');
  }
}

/** The MQTT service on a loopback port and real LevelDB, stopped when the test ends. */
export async function startBroker(t, options = {}) {
  const { authenticator = TRUSTING, clock = skippingClock() } = options;
  const disk = new Disk();
  const host = { ...systemHost(recordingLog()), clock };
  const { manager, directory, log } = await openManager(t, {
    host,
    directory: options.directory,
    settings: options.manager,
    wrapEngine: disk.wrap,
  });
  const settings = { ...DEFAULT_MQTT_SETTINGS, ...options.mqtt };
  const service = await MqttService.open(manager, authenticator, settings);
  const sockets = [];
  const server = createServer({ noDelay: true }, (socket) => {
    sockets.push(socket);
    service.accept(socket, { address: socket.remoteAddress, allowAnonymous: true });
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const { port } = server.address();

  const clients = [];
  async function stop() {
    disk.release();
    server.close();
    for (const client of clients) client.socket.resume();
    await service.close();
    await manager.close();
  }
  t.teardown(stop);

  const broker = {
    ...{ manager, service, settings, disk, clock, log, port, sockets, stop },

    async open(version = 5) {
      const client = await RawClient.open(port, version);
      clients.push(client);
      return client;
    },

    /** A client that has had its CONNACK, which it keeps as `connack`. */
    async connect(clientId, { version = 5, ...rest } = {}) {
      const client = await broker.open(version);
      client.send(connectPacket(version, clientId, rest));
      client.connack = await client.next('connack');
      return client;
    },

    queueOf: (clientId) => manager.parts.queues.find(`mqtt:${clientId}`),

    async restart() {
      await stop();
      return startBroker(t, { ...options, clock, directory });
    },

    /** Restarts with only what has been synced so far. */
    crash() {
      disk.cutAt = () => 'before';
      manager.store.fail(new Error('the power was cut'));
      return broker.restart();
    },
  };
  return broker;
}

/** Resolves once `condition` holds, for state that no event announces. */
export async function until(condition) {
  const deadline = performance.now() + 60_000;
  while (!condition()) {
    if (performance.now() > deadline) throw new Error(`never came true: ${condition}`);
    await new Promise((resolve) => setTimeout(resolve, 2));
  }
}
