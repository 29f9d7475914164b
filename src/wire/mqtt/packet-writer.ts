import { FieldWriter, prefixedSize } from './field-writer.ts';
import { DUP_FLAG, firstByteOf, QOS_SHIFT, RETAIN_FLAG } from './fixed-header.ts';
import {
  type Acknowledgement,
  NO_PROPERTIES,
  type Packet,
  type ProtocolVersion,
  type Publish,
} from './packets.ts';
import { propertiesSize, writeProperties } from './properties.ts';
import { ReasonCode } from './reason-codes.ts';
import { encodeSessionPacket } from './session-packets.ts';
import { variableIntegerSize } from './variable-integer.ts';

const ID_BYTES = 2;
const NO_BYTES = Buffer.alloc(0);

/**
 * Gathers packets into one buffer, for one write to the socket. The caller bounds it by `length`.
 *
 * Packets are given in MQTT 5's terms. For an earlier version, properties are left out and reason
 * codes are translated or left out: a PUBACK that refuses a message then looks like any other.
 */
export class PacketWriter {
  private readonly fields = new FieldWriter();

  constructor(readonly version: ProtocolVersion) {}

  /** How many bytes wait to be taken. */
  get length(): number {
    return this.fields.length;
  }

  write(packet: Packet): void {
    switch (packet.type) {
      case 'publish':
        this.writePublish(packet, packet.payload);
        break;
      case 'puback':
      case 'pubrec':
      case 'pubrel':
      case 'pubcomp':
        this.writeAcknowledgement(packet);
        break;
      default: {
        const bytes = encodeSessionPacket(packet, this.version);
        this.fields.reserve(bytes.length);
        this.fields.raw(bytes);
      }
    }
  }

  /** Writes all of `packet` but its payload, which the caller must send right after these bytes. */
  writeWithoutPayload(packet: Publish): void {
    this.writePublish(packet, NO_BYTES);
  }

  /** Hands over all that was written since the last call, and keeps no memory. */
  take(): Buffer {
    return this.fields.take();
  }

  private writePublish(packet: Publish, payload: Buffer): void {
    const { fields, version } = this;
    const flags =
      (packet.dup ? DUP_FLAG : 0) | (packet.qos << QOS_SHIFT) | (packet.retain ? RETAIN_FLAG : 0);
    const leftOut = packet.payload.length - payload.length;
    this.begin(firstByteOf('publish') | flags, publishLength(packet, version), leftOut);
    fields.string(packet.topic);
    if (packet.qos > 0) fields.uint16(packet.id);
    if (version === 5) writeProperties(fields, packet.properties, 'publish');
    fields.raw(payload);
  }

  private writeAcknowledgement({ type, id, reasonCode, properties }: Acknowledgement): void {
    const isPlain = reasonCode === ReasonCode.SUCCESS && properties === NO_PROPERTIES;
    // Section 3.4.2.1 lets plain success go in the short form of earlier versions.
    if (isPlain || this.version < 5) {
      this.begin(firstByteOf(type), ID_BYTES);
      this.fields.uint16(id);
      return;
    }
    this.begin(firstByteOf(type), ID_BYTES + 1 + propertiesSize(properties, type));
    this.fields.uint16(id);
    this.fields.byte(reasonCode);
    writeProperties(this.fields, properties, type);
  }

  private begin(firstByte: number, remainingLength: number, leftOut = 0): void {
    this.fields.reserve(packetSize(remainingLength) - leftOut);
    this.fields.byte(firstByte);
    this.fields.variableInteger(remainingLength);
  }
}

/** The bytes `packet` would take on the wire, to compare with a peer's Maximum Packet Size. */
export function publishSize(packet: Publish, version: ProtocolVersion): number {
  return packetSize(publishLength(packet, version));
}

function publishLength(packet: Publish, version: ProtocolVersion): number {
  const idBytes = packet.qos > 0 ? ID_BYTES : 0;
  const propertyBytes = version === 5 ? propertiesSize(packet.properties, 'publish') : 0;
  return prefixedSize(packet.topic) + idBytes + propertyBytes + packet.payload.length;
}

function packetSize(remainingLength: number): number {
  return 1 + variableIntegerSize(remainingLength) + remainingLength;
}
