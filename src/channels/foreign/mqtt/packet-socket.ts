import { PacketReader } from '../../../wire/mqtt/packet-reader.ts';
import { PacketWriter } from '../../../wire/mqtt/packet-writer.ts';
import type { Packet } from '../../../wire/mqtt/packets.ts';
import type { ConnectionEvents, Dialled } from '../../link.ts';
import { PeerSocket } from '../peer-socket.ts';

/** What a packet may hold besides a body of the largest size. */
const PACKET_MARGIN_BYTES = 64 * 1024;
/** Well above the number of batches in flight, each of which may end in a ping. */
const MAX_UNANSWERED_PINGS = 1000;

interface PacketHandler extends Pick<ConnectionEvents, 'onTraffic' | 'onClosed'> {
  /** Throwing closes the connection, with the error as the reason. */
  onPacket(packet: Packet): void;
}

/** MQTT packets over a socket, from the client's end. */
export class PacketSocket {
  readonly socket: PeerSocket;

  private readonly reader: PacketReader;
  private readonly writer: PacketWriter;
  /** A callback for each unanswered PINGREQ, in order. */
  private readonly pings: (() => void)[] = [];

  constructor(
    private readonly dialled: Dialled,
    readonly version: 4 | 5,
    private readonly handler: PacketHandler,
  ) {
    const { socket, manager } = dialled;
    const maxPacketBytes = manager.settings.maxMessageBytes + PACKET_MARGIN_BYTES;
    this.reader = new PacketReader({ maxPacketBytes, serverVersion: version });
    this.writer = new PacketWriter(version);
    const onData = (chunk: Buffer): void => this.read(chunk);
    this.socket = new PeerSocket(socket, manager, { ...handler, onData });
  }

  /** All that is sent in one tick goes in one write. Returns the packet's size. */
  send(packet: Packet): number {
    const before = this.writer.length;
    if (before === 0) this.dialled.manager.host.clock.after(0, () => this.flush());
    this.writer.write(packet);
    return this.writer.length - before;
  }

  /** Calls back once the peer has read all that was sent before. */
  ping(onAnswered: () => void): void {
    this.pings.push(onAnswered);
    this.send({ type: 'pingreq' });
  }

  beat(): void {
    if (this.pings.length >= MAX_UNANSWERED_PINGS) this.socket.end('pings are not being answered');
    else this.ping(() => undefined);
  }

  flush(): void {
    if (this.writer.length > 0) this.socket.write(this.writer.take());
  }

  private read(chunk: Buffer): void {
    this.reader.push(chunk);
    while (!this.socket.closed) {
      const packet = this.reader.next();
      if (packet === undefined) return;
      if (packet.type === 'pingresp') this.pings.shift()?.();
      else this.handler.onPacket(packet);
    }
  }
}
