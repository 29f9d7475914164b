import type { Message } from '../../../message/message.ts';
import { toProperties } from '../../../wire/mqtt/message-mapping.ts';
import { PacketWriter, publishSize } from '../../../wire/mqtt/packet-writer.ts';
import { NO_PROPERTIES, type Publish } from '../../../wire/mqtt/packets.ts';
import type { ConnectionContext } from '../connection/connection-context.ts';
import { withReplyTopic } from '../queue-topics.ts';
import { ALIAS_OVERHEAD_BYTES, SentAliases } from '../topic-aliases.ts';

const WRITE_BYTES = 64 * 1024;

/** Makes PUBLISH packets of messages, and gathers them for one write to the client. */
export class PublishWriter {
  private readonly aliases: SentAliases | undefined;
  private writer: PacketWriter | undefined;
  private needsSync = false;

  constructor(private readonly connection: ConnectionContext) {
    const { sendAliasMaximum } = connection.agreed;
    this.aliases = sendAliasMaximum > 0 ? new SentAliases(sendAliasMaximum) : undefined;
  }

  /** Whether the client's Maximum Packet Size allows the message [MQTT-3.1.2-24]. */
  allows(message: Message): boolean {
    if (this.connection.output.maxPacketBytes === Infinity) return true;
    return this.roomBeside(this.packetOf(message, 0, false)) >= 0;
  }

  add(message: Message, id: number, dup: boolean): void {
    const { context, session, agreed } = this.connection;
    let packet = this.packetOf(message, id, dup);
    if (this.aliases !== undefined && this.roomBeside(packet) >= ALIAS_OVERHEAD_BYTES) {
      packet = this.aliases.abbreviate(packet);
    }
    const writer = (this.writer ??= new PacketWriter(agreed.version));
    writer.write(packet);
    context.traffic.messagesSent += 1;
    // The client must not see a QoS 2 id that a crash could make us forget.
    if (message.qos === 2 && session.subscriber.queue.durable) this.needsSync = true;
    if (writer.length >= WRITE_BYTES) this.send();
  }

  send(): void {
    const { writer, needsSync } = this;
    if (writer === undefined) return;
    this.writer = undefined;
    this.needsSync = false;
    if (needsSync) this.connection.output.barrier(writer.take());
    else this.connection.output.write(writer.take());
  }

  private packetOf(message: Message, id: number, dup: boolean): Publish {
    const { context, agreed } = this.connection;
    const { topic, body: payload, qos, retain, expiresAt } = message;
    const now = expiresAt === undefined ? 0 : context.manager.timeline.now();
    const properties =
      agreed.version === 5
        ? toProperties(withReplyTopic(context.manager, message), now)
        : NO_PROPERTIES;
    return { type: 'publish', topic, payload, qos, retain, dup, id, properties };
  }

  private roomBeside(packet: Publish): number {
    const { output, agreed } = this.connection;
    if (output.maxPacketBytes === Infinity) return Infinity;
    return output.maxPacketBytes - publishSize(packet, agreed.version);
  }
}
