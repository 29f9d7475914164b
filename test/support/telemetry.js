import { once } from 'node:events';
import { connect } from 'node:net';
import mqtt from 'mqtt';
import { PacketReader } from '../../src/wire/mqtt/packet-reader.ts';
import { PacketWriter } from '../../src/wire/mqtt/packet-writer.ts';
import { NO_PROPERTIES as properties } from '../../src/wire/mqtt/packets.ts';
import { eventually } from './eventually.js';

const MQTT_311 = 4;

/** About a hundred bytes of JSON. */
export function reading(sensor, n) {
  const [temp, humidity] = [15 + ((n * 37) % 140) / 10, 40 + ((n * 11) % 300) / 10];
  return JSON.stringify({
    sensor,
    n,
    temp,
    humidity,
    site: 'north-field',
    unit: 'celsius',
    ok: true,
  });
}

/**
 * Sensors that publish numbered readings on `sensors/NAME` as fast as they are acknowledged, and
 * remember which were. At QoS 1 a reading that was in flight when the broker died is given up, as
 * sending it again would be the sensor's own duplicate. At QoS 2 it is sent again, as MQTT asks.
 */
export class Sensors {
  constructor({ count = 10, qos = 1, prefix = 's', window = 16, payloadOf = reading } = {}) {
    Object.assign(this, { qos, window, payloadOf });
    this.each = Array.from({ length: count }, (_, index) => {
      return { name: `${prefix}${index}`, next: 1, acknowledged: [], inFlight: new Map() };
    });
  }

  get acknowledged() {
    return this.each.reduce((sum, sensor) => sum + sensor.acknowledged.length, 0);
  }

  /** Publishes until `total` have been acknowledged in all, or until the broker goes away. */
  async publish(port, total, onAcknowledged = () => {}) {
    const share = Math.ceil(total / this.each.length);
    await Promise.all(this.each.map((sensor) => this.#run(sensor, port, share, onAcknowledged)));
  }

  /** Fails the test unless `received` has each acknowledged reading once, in order per sensor. */
  assertArrived(t, received) {
    for (const { name, acknowledged } of this.each) {
      const numbers = received.filter(({ sensor }) => sensor === name).map(({ n }) => n);
      const disorder = numbers.findIndex((n, index) => index > 0 && n <= numbers[index - 1]);
      t.is(
        disorder,
        -1,
        `${name} repeats or goes back: ${numbers.slice(disorder - 1, disorder + 2)}`,
      );
      const arrived = new Set(numbers);
      t.deepEqual(
        acknowledged.filter((n) => !arrived.has(n)).slice(0, 10),
        [],
        `${name} lost some`,
      );
    }
    t.true(this.acknowledged > 0, 'nothing was acknowledged');
  }

  #run(sensor, port, share, onAcknowledged) {
    const { qos } = this;
    const { name, inFlight, acknowledged } = sensor;
    const socket = connect({ port, host: '127.0.0.1', noDelay: true });
    const reader = new PacketReader({ maxPacketBytes: 1024, serverVersion: MQTT_311 });
    const writer = new PacketWriter(MQTT_311);
    const release = (id) => writer.write({ type: 'pubrel', id, reasonCode: 0, properties });
    const send = (id, n, dup) => {
      const [topic, payload] = [`sensors/${name}`, Buffer.from(this.payloadOf(name, n))];
      writer.write({ type: 'publish', topic, payload, qos, id, dup, retain: false, properties });
    };
    const topUp = () => {
      while (inFlight.size < this.window && acknowledged.length + inFlight.size < share) {
        const n = sensor.next++;
        inFlight.set((n % 0xffff) + 1, { n, received: false });
        send((n % 0xffff) + 1, n, false);
      }
      if (writer.length > 0) socket.write(writer.take());
      if (inFlight.size === 0) socket.end();
    };

    const session = { clientId: name, cleanStart: qos < 2, keepAliveSeconds: 0 };
    writer.write({ type: 'connect', version: MQTT_311, bridge: false, ...session, properties });
    if (qos < 2) inFlight.clear();
    for (const [id, { n, received }] of inFlight) {
      if (received) release(id);
      else send(id, n, true);
    }
    topUp();

    socket.on('data', (chunk) => {
      reader.push(chunk);
      for (let packet = reader.next(); packet; packet = reader.next()) {
        const flight = inFlight.get(packet.id);
        if (packet.type === 'pubrec') {
          flight.received = true;
          release(packet.id);
        } else if (packet.type === 'puback' || packet.type === 'pubcomp') {
          acknowledged.push(flight.n);
          inFlight.delete(packet.id);
          onAcknowledged();
        }
      }
      topUp();
    });
    socket.on('error', () => {});
    return new Promise((resolve) => socket.on('close', resolve));
  }
}

/** An MQTT.js client that is ended with the test. `messages` gathers all that it is sent. */
export async function mqttClient(t, port, options = {}) {
  const client = mqtt.connect({ host: '127.0.0.1', port, reconnectPeriod: 0, ...options });
  client.messages = [];
  client.on('message', (topic, payload, packet) => {
    client.messages.push({ topic, text: payload.toString(), packet });
  });
  /** Resolves to the messages once there are `count` of them. */
  client.received = (count) => {
    return eventually(() => client.messages.length >= count && client.messages, `${count} arrive`);
  };
  t.teardown(() => client.end(true));
  await once(client, 'connect');
  client.on('error', () => {});
  return client;
}

/**
 * Leaves a persistent subscription on a broker. The function that it returns comes back for all
 * that has been queued since, and resolves to the messages.
 */
export async function subscribeAndLeave(t, broker, filter = 'sensors/#', options = {}) {
  const session = { clientId: 'collector', clean: false, ...options };
  const first = await mqttClient(t, broker.ports.mqtt, session);
  await first.subscribeAsync(filter, { qos: 1 });
  await first.endAsync();

  return async () => {
    const client = await mqttClient(t, broker.ports.mqtt, session);
    const name = `mqtt:${session.clientId}`;
    await broker.until(({ queues }) => queues.find((queue) => queue.name === name).depth === 0);
    await client.endAsync();
    return client.messages;
  };
}

export function readingsIn(messages) {
  return messages.map(({ text }) => JSON.parse(text));
}
