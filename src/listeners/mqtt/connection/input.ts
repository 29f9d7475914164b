import { PacketReader } from '../../../wire/mqtt/packet-reader.ts';
import type { Packet } from '../../../wire/mqtt/packets.ts';
import type { Client, Obstacle } from './client.ts';

/** One connection's packets, in order, each held back for as long as it has to wait. */
export class Input {
  readonly reader: PacketReader;
  /** What the next packet is waiting for. The socket is not read meanwhile. */
  obstacle: Obstacle | undefined;

  private held: Packet | undefined;
  private sync: 'awaited' | 'seen' | undefined;

  constructor(readonly maxPacketBytes: number) {
    this.reader = new PacketReader({ maxPacketBytes });
  }

  /**
   * The next packet, if it has arrived and may be handled now. No packet waits for more than one
   * sync, so that a flood cannot starve a quiet client.
   * @throws MqttError
   */
  next(client: Client | undefined): Packet | undefined {
    const packet = this.held ?? this.reader.next();
    if (packet === undefined || client === undefined) return packet;

    const obstacle = client.obstacleTo(packet);
    if (obstacle === undefined || (obstacle === 'disk' && this.sync === 'seen')) {
      if (this.sync === 'seen') this.sync = undefined;
      this.held = undefined;
      this.obstacle = undefined;
      return packet;
    }
    this.held = packet;
    this.obstacle = obstacle;
    if (obstacle === 'disk' && this.sync === undefined) this.awaitSync(client);
    return undefined;
  }

  private awaitSync({ connection: { context, output, wake } }: Client): void {
    this.sync = 'awaited';
    output.flush();
    context.manager.afterSync(() => {
      this.sync = 'seen';
      wake();
    });
  }
}
