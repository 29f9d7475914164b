import type { Message } from '../../../message/message.ts';
import { toProperties } from '../../../wire/mqtt/message-mapping.ts';
import { PacketWriter, publishSize } from '../../../wire/mqtt/packet-writer.ts';
import { NO_PROPERTIES, type Publish } from '../../../wire/mqtt/packets.ts';
import type { Conversation } from '../connection/conversation.ts';
import { withReplyTopic } from '../queue-topics.ts';
import { ALIAS_OVERHEAD_BYTES, SentAliases } from '../topic-aliases.ts';

const BATCH_BYTES = 64 * 1024;

/** Makes PUBLISH packets of messages, and gathers them for one write to the client. */
export class Batch {
  private readonly aliases: SentAliases | undefined;
  private writer: PacketWriter | undefined;
  private needsSync = false;

  constructor(private readonly conversation: Conversation) {
    const { sendAliasMaximum } = conversation.terms;
    this.aliases = sendAliasMaximum > 0 ? new SentAliases(sendAliasMaximum) : undefined;
  }

  /** Whether the client's Maximum Packet Size allows the message [MQTT-3.1.2-24]. */
  allows(message: Message): boolean {
    if (this.conversation.output.maxPacketBytes === Infinity) return true;
    return this.roomBeside(this.packetOf(message, 0, false)) >= 0;
  }

  add(message: Message, id: number, dup: boolean): void {
    const { context, session, terms } = this.conversation;
    let packet = this.packetOf(message, id, dup);
    if (this.aliases !== undefined && this.roomBeside(packet) >= ALIAS_OVERHEAD_BYTES) {
      packet = this.aliases.abbreviate(packet);
    }
    const writer = (this.writer ??= new PacketWriter(terms.version));
    writer.write(packet);
    context.traffic.messagesSent += 1;
    // The client must not see a QoS 2 id that a crash could make us forget.
    if (message.qos === 2 && session.subscriber.queue.durable) this.needsSync = true;
    if (writer.length >= BATCH_BYTES) this.send();
  }

  send(): void {
    const { writer, needsSync } = this;
    if (writer === undefined) return;
    this.writer = undefined;
    this.needsSync = false;
    if (needsSync) this.conversation.output.barrier(writer.take());
    else this.conversation.output.write(writer.take());
  }

  private packetOf(message: Message, id: number, dup: boolean): Publish {
    const { context, terms } = this.conversation;
    const { topic, body: payload, qos, retain, expiresAt } = message;
    const now = expiresAt === undefined ? 0 : context.manager.timeline.now();
    const properties =
      terms.version === 5
        ? toProperties(withReplyTopic(context.manager, message), now)
        : NO_PROPERTIES;
    return { type: 'publish', topic, payload, qos, retain, dup, id, properties };
  }

  private roomBeside(packet: Publish): number {
    const { output, terms } = this.conversation;
    if (output.maxPacketBytes === Infinity) return Infinity;
    return output.maxPacketBytes - publishSize(packet, terms.version);
  }
}
