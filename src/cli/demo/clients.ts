import { connect, type Socket } from 'node:net';
import * as v from 'valibot';
import { PacketReader } from '../../wire/mqtt/packet-reader.ts';
import { PacketWriter } from '../../wire/mqtt/packet-writer.ts';
import { NO_PROPERTIES as properties, type Packet } from '../../wire/mqtt/packets.ts';
import { ReasonCode } from '../../wire/mqtt/reason-codes.ts';

const MQTT_311 = 4;
const READINGS_IN_FLIGHT = 16;

const readingSchema = v.object({ sensor: v.string(), n: v.number() });

/** Just enough of an MQTT client. */
class Client {
  private readonly socket: Socket;
  private readonly writer = new PacketWriter(MQTT_311);

  constructor(port: number, clientId: string, onPacket: (packet: Packet) => void) {
    const reader = new PacketReader({ maxPacketBytes: 64 * 1024, serverVersion: MQTT_311 });
    this.socket = connect({ port, host: '127.0.0.1', noDelay: true });
    // The demo kills the broker on purpose, so socket errors are expected.
    this.socket.on('error', () => undefined);
    this.socket.on('data', (chunk) => {
      reader.push(chunk);
      for (let packet = reader.next(); packet; packet = reader.next()) onPacket(packet);
    });
    const session = { clientId, cleanStart: false, keepAliveSeconds: 0 };
    this.send({ type: 'connect', version: MQTT_311, bridge: false, ...session, properties });
  }

  send(packet: Packet): void {
    this.writer.write(packet);
    this.socket.write(this.writer.take());
  }

  close(): void {
    this.socket.destroy();
  }
}

/** Publishes numbered readings at QoS 1, and remembers which were acknowledged. */
export class Sensor {
  readonly acknowledged: number[] = [];
  private readonly inFlight = new Map<number, number>();
  private client: Client | undefined;
  private published = 0;

  constructor(readonly name: string) {}

  get isWaiting(): boolean {
    return this.inFlight.size > 0;
  }

  connect(port: number): void {
    this.close();
    this.client = new Client(port, this.name, (packet) => {
      if (packet.type !== 'puback') return;
      const n = this.inFlight.get(packet.id);
      if (n !== undefined) this.acknowledged.push(n);
      this.inFlight.delete(packet.id);
    });
  }

  publish(): void {
    if (this.client === undefined || this.inFlight.size >= READINGS_IN_FLIGHT) return;
    const n = (this.published += 1);
    const id = (n % 0xffff) + 1;
    const temp = Math.round(200 + 40 * Math.sin(n / 50) + Math.random() * 5) / 10;
    const payload = Buffer.from(JSON.stringify({ sensor: this.name, n, temp }));
    this.inFlight.set(id, n);
    const topic = `sensors/${this.name}`;
    this.client.send({
      type: 'publish',
      topic,
      payload,
      qos: 1,
      id,
      retain: false,
      dup: false,
      properties,
    });
  }

  forget(): void {
    this.acknowledged.length = 0;
  }

  close(): void {
    this.client?.close();
    this.inFlight.clear();
  }
}

/** Subscribes at the hub, and keeps its own record of what arrives. */
export class Collector {
  subscribed = false;
  duplicates = 0;
  outOfOrder = 0;
  private readonly seen = new Set<string>();
  private readonly latest = new Map<string, number>();
  private readonly client: Client;

  constructor(port: number) {
    this.client = new Client(port, 'collector', (packet) => {
      if (packet.type === 'suback') this.subscribed = true;
      if (packet.type !== 'publish') return;
      this.record(v.parse(readingSchema, JSON.parse(packet.payload.toString())));
      this.client.send({
        type: 'puback',
        id: packet.id,
        reasonCode: ReasonCode.SUCCESS,
        properties,
      });
    });
    const options = { noLocal: false, retainAsPublished: false, retainHandling: 0 } as const;
    const subscriptions = [{ filter: 'sensors/#', qos: 1, ...options } as const];
    this.client.send({ type: 'subscribe', id: 1, subscriptions, properties });
  }

  get received(): number {
    return this.seen.size;
  }

  /** How many acknowledged readings have not arrived. */
  missingFrom(sensors: readonly Sensor[]): number {
    return sensors.flatMap(({ name, acknowledged }) => {
      return acknowledged.filter((n) => !this.seen.has(`${name} ${n}`));
    }).length;
  }

  forget(): void {
    this.seen.clear();
  }

  close(): void {
    this.client.close();
  }

  private record({ sensor, n }: v.InferOutput<typeof readingSchema>): void {
    if (this.seen.has(`${sensor} ${n}`)) this.duplicates += 1;
    else if (n < (this.latest.get(sensor) ?? 0)) this.outOfOrder += 1;
    this.seen.add(`${sensor} ${n}`);
    this.latest.set(sensor, n);
  }
}
