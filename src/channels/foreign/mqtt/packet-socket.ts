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
  readonly socket: PeerSocket<PacketWriter>;

  private readonly reader: PacketReader;
  /** A callback for each unanswered PINGREQ, in order. */
  private readonly pings: (() => void)[] = [];

  constructor(
    dialled: Dialled,
    readonly version: 4 | 5,
    private readonly handler: PacketHandler,
  ) {
    const { socket, manager } = dialled;
    const maxPacketBytes = manager.settings.maxMessageBytes + PACKET_MARGIN_BYTES;
    this.reader = new PacketReader({ maxPacketBytes, serverVersion: version });
    const onData = (chunk: Buffer): void => this.read(chunk);
    this.socket = new PeerSocket(socket, manager, new PacketWriter(version), {
      ...handler,
      onData,
    });
  }

  /** Returns the packet's size. */
  send(packet: Packet): number {
    const writer = this.socket.gather();
    const before = writer.length;
    writer.write(packet);
    return writer.length - before;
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
