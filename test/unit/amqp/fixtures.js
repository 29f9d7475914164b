import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { AmqpService } from '../../../src/listeners/amqp/amqp-service.ts';
import { completeDefinition } from '../../../src/manager/objects/definitions.ts';
import { FrameReader, FrameWriter } from '../../../src/wire/amqp/frames.ts';
import { readSections, writeSections } from '../../../src/wire/amqp/sections.ts';
import { startBroker as startMqttBroker, until } from '../../support/mqtt-broker.js';

export { until };

export const CONNECT_TIMEOUT_MS = 100_000;
const WIDE_OPEN = 2 ** 31 - 1;

/** Lets in the anonymous, and any user whose password is `secret`. */
const AUTHENTICATOR = {
  async login(_peer, { user, password }) {
    if (user === undefined || String(password) === 'secret') return { admitted: true, user };
    return { admitted: false, why: 'bad-credentials' };
  },
};

export function message(text, sections = {}) {
  return writeSections({ body: { form: 'string', bytes: Buffer.from(text) }, ...sections });
}

/** A client that sends what it is told to, frame by frame, and keeps what it is sent. */
export class RawClient {
  inbox = [];
  heartbeats = 0;
  framesReceived = 0;
  writer = Object.assign(new FrameWriter(), { maxFrameBytes: 65_536 });
  #reader = new FrameReader(65_536);
  #headerDue = true;
  #nextHandle = 0;
  #nextDeliveryId = 0;

  constructor(socket) {
    this.socket = socket;
    this.closed = new Promise((resolve) => socket.on('close', resolve));
    socket.on('error', () => {}).on('data', (chunk) => this.#receive(chunk));
  }

  #receive(chunk) {
    this.#reader.push(chunk);
    for (;;) {
      if (this.#headerDue) {
        this.layer = this.#reader.nextHeader();
        if (this.layer === undefined) return;
        this.#headerDue = false;
      }
      const frame = this.#reader.next();
      if (frame === undefined) return;
      const { body, payload } = frame;
      if (body === undefined) this.heartbeats += 1;
      else this.inbox.push({ ...body, payload });
      if (body?.type === 'transfer') this.framesReceived += 1;
      this.#headerDue = body?.type === 'sasl-outcome';
    }
  }

  header(layer) {
    this.writer.header(layer);
    this.socket.write(this.writer.take());
  }

  send(body, payload, channel = 0) {
    this.writer.frame(channel, body, payload);
    this.socket.write(this.writer.take());
  }

  all(type) {
    return this.inbox.filter((frame) => frame.type === type);
  }

  /** Takes the first frame of that type, on `handle` if one is given. */
  async next(type, handle) {
    const fits = (frame) =>
      frame.type === type && (handle === undefined || frame.handle === handle);
    await until(() => this.inbox.some(fits));
    return this.inbox.splice(this.inbox.findIndex(fits), 1)[0];
  }

  /** The next message that came in one frame. */
  async receive(handle) {
    const { deliveryId: id, settled, payload } = await this.next('transfer', handle);
    const sections = readSections(payload);
    return { id, settled, text: String(sections.body.bytes), ...sections };
  }

  begin(fields, channel = 0) {
    const begin = { nextOutgoingId: 0, incomingWindow: WIDE_OPEN, outgoingWindow: WIDE_OPEN };
    this.send({ type: 'begin', ...begin, ...fields }, undefined, channel);
    return this.next('begin');
  }

  /** Resolves to the broker's attach, with an `error` if it is a refusal. */
  async attach(fields) {
    const handle = this.#nextHandle++;
    this.send({ type: 'attach', name: `link-${handle}`, handle, ...fields });
    const answer = await this.next('attach', handle);
    if (answer.source ?? answer.target) return answer;
    return { ...answer, error: (await this.next('detach', handle)).error };
  }

  async sender(address, target) {
    const link = await this.attach({
      role: 'sender',
      initialDeliveryCount: 0,
      target: { address, ...target },
    });
    if (!link.error) await this.next('flow', link.handle);
    return link;
  }

  async receiver(address, { credit = 100, source, ...fields } = {}) {
    const link = await this.attach({ role: 'receiver', source: { address, ...source }, ...fields });
    if (!link.error) this.flow({ handle: link.handle, linkCredit: credit });
    return link;
  }

  flow(fields) {
    const session = { nextIncomingId: this.framesReceived, incomingWindow: WIDE_OPEN };
    this.send({
      type: 'flow',
      ...session,
      nextOutgoingId: 0,
      outgoingWindow: WIDE_OPEN,
      ...fields,
    });
  }

  /** Sends whole messages, all in one write. */
  transfer({ handle }, payloads, fields) {
    for (const payload of [payloads].flat()) {
      const transfer = { type: 'transfer', handle, deliveryId: this.#nextDeliveryId++, ...fields };
      for (let rest = payload; rest !== undefined;) rest = this.writer.transfer(0, transfer, rest);
    }
    this.socket.write(this.writer.take());
  }

  /** Sends one message, and resolves to its outcome. */
  async put(link, payload) {
    this.transfer(link, payload);
    return (await this.next('disposition')).state;
  }

  settle({ id }, type, fields) {
    this.send({
      type: 'disposition',
      role: 'receiver',
      first: id,
      settled: true,
      state: { type, ...fields },
    });
  }

  detach({ handle }, closed) {
    this.send({ type: 'detach', handle, closed });
    return this.next('detach', handle);
  }

  /** Resolves once the broker has dealt with all that was sent, and written what it could. */
  async roundTrip() {
    for (let trip = 0; trip < 2; trip += 1) {
      const echoes = () => this.all('flow').filter(({ handle }) => handle === undefined).length;
      const before = echoes();
      this.flow({ echo: true, ...this.window });
      await until(() => echoes() > before);
    }
  }
}

/** The AMQP service beside the MQTT one, on real LevelDB, with a queue named Q. */
export async function startBroker(
  t,
  { queue = {}, authenticator = AUTHENTICATOR, ...settings } = {},
) {
  const objects = [completeDefinition({ kind: 'queue', type: 'local', name: 'Q', ...queue })];
  const mqtt = await startMqttBroker(t, { manager: { objects, ...settings } });
  const { manager, disk, clock, log } = mqtt;
  const connectTimeoutMs = () => CONNECT_TIMEOUT_MS;
  const service = await AmqpService.open({ manager, authenticator, connectTimeoutMs });
  const sockets = [];
  const server = createServer({ noDelay: true }, (socket) => {
    sockets.push(socket);
    service.accept(socket, { address: socket.remoteAddress, allowAnonymous: true });
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  t.teardown(async () => {
    disk.release();
    server.close();
    for (const socket of sockets) socket.destroy();
    await service.close();
  });

  const broker = {
    ...{ manager, disk, clock, log, service, sockets },
    queue: manager.parts.queues.find('Q'),

    async dial() {
      const socket = connect({ port: server.address().port, host: '127.0.0.1', noDelay: true });
      await once(socket, 'connect');
      return new RawClient(socket);
    },

    /** A client with one session. */
    async connect({ user, begin, ...open } = {}) {
      const client = await broker.dial();
      if (user !== undefined) {
        client.header('sasl');
        client.send({
          type: 'sasl-init',
          mechanism: 'PLAIN',
          response: Buffer.from(`\0${user}\0secret`),
        });
      }
      client.header('amqp');
      client.send({ type: 'open', containerId: 'app', ...open });
      await client.begin(begin);
      return client;
    },

    fill(...texts) {
      for (const text of texts) manager.producers.put('Q', { body: Buffer.from(text) }, {});
      return manager.store.synced();
    },

    publish(topic, text) {
      manager.producers.publish({ topic, body: Buffer.from(text), qos: 1 }, {});
      return manager.store.synced();
    },
  };
  return broker;
}
