/** Has mqtt-packet encode the packets that are off the hot path. */

import {
  generate,
  type IConnectPacket,
  type Packet as LibraryPacket,
  type UserProperties,
  writeToStream,
} from 'mqtt-packet';
import type { Connect, Properties, ProtocolVersion, SessionPacket } from './packets.ts';
import { connectReturnCode, isFailure, ReasonCode } from './reason-codes.ts';

// mqtt-packet's table of every two-byte number would take 12 MB.
writeToStream.cacheNumbers = false;

type LibraryProperties = Omit<Properties, 'userProperties'> & { userProperties?: UserProperties };

export function encodeSessionPacket(packet: SessionPacket, version: ProtocolVersion): Buffer {
  return generate(toLibraryPacket(packet, version), { protocolVersion: version });
}

function toLibraryPacket(packet: SessionPacket, version: ProtocolVersion): LibraryPacket {
  if (!('properties' in packet)) return { cmd: packet.type };

  const properties = toLibraryProperties(packet.properties);
  switch (packet.type) {
    case 'connect':
      return toLibraryConnect(packet, properties);
    case 'connack':
      return {
        cmd: 'connack',
        // MQTT 3.1 has no such flag.
        sessionPresent: packet.sessionPresent && version > 3,
        reasonCode: packet.reasonCode,
        returnCode: connectReturnCode(packet.reasonCode),
        properties,
      };
    case 'subscribe': {
      const subscriptions = packet.subscriptions.map((subscription) => ({
        topic: subscription.filter,
        qos: subscription.qos,
        nl: subscription.noLocal,
        rap: subscription.retainAsPublished,
        rh: subscription.retainHandling,
      }));
      return { cmd: 'subscribe', messageId: packet.id, subscriptions, properties };
    }
    case 'unsubscribe':
      return {
        cmd: 'unsubscribe',
        messageId: packet.id,
        unsubscriptions: [...packet.filters],
        properties,
      };
    case 'suback':
    case 'unsuback': {
      // Before MQTT 5 there is one code for every failure.
      const granted = packet.reasonCodes.map((code) =>
        version < 5 && isFailure(code) ? ReasonCode.UNSPECIFIED_ERROR : code,
      );
      return { cmd: packet.type, messageId: packet.id, granted, properties };
    }
    case 'disconnect':
    case 'auth':
      return { cmd: packet.type, reasonCode: packet.reasonCode, properties };
  }
}

function toLibraryConnect(
  packet: Connect,
  properties: LibraryProperties,
): IConnectPacket & { bridgeMode: boolean } {
  const { will } = packet;
  return {
    cmd: 'connect',
    protocolId: packet.version === 3 ? 'MQIsdp' : 'MQTT',
    protocolVersion: packet.version,
    bridgeMode: packet.bridge,
    clientId: packet.clientId,
    clean: packet.cleanStart,
    keepalive: packet.keepAliveSeconds,
    username: packet.username,
    password: packet.password,
    will: will && { ...will, properties: toLibraryProperties(will.properties) },
    properties,
  };
}

/** The library groups user properties by name, so only those of one name keep their order. */
function toLibraryProperties({ userProperties, ...others }: Properties): LibraryProperties {
  if (userProperties === undefined) return others;
  const grouped = new Map<string, string[]>();
  for (const [name, value] of userProperties) {
    const values = grouped.get(name) ?? [];
    values.push(value);
    grouped.set(name, values);
  }
  return { ...others, userProperties: Object.fromEntries(grouped) };
}
