/** The options of one connection, from its CONNECT and the broker's settings. */

import {
  type Connect,
  NEVER_EXPIRES,
  type Properties,
  type ProtocolVersion,
} from '../../../wire/mqtt/packets.ts';
import { MAX_PACKET_ID } from '../outbound/in-flight.ts';
import type { MqttSettings } from '../settings.ts';

export interface AgreedOptions {
  readonly version: ProtocolVersion;
  readonly bridge: boolean;
  /** Zero for none. */
  readonly keepAliveSeconds: number;
  readonly expirySeconds: number;
  /** Whether the client asked for a session that outlives the connection. */
  readonly askedToPersist: boolean;
  /** Whether acknowledgements may carry a reason string. */
  readonly wantsReasons: boolean;
  readonly sendMaximum: number;
  readonly receiveMaximum: number;
  readonly sendAliasMaximum: number;
  readonly receiveAliasMaximum: number;
}

export function negotiate(connect: Connect, settings: MqttSettings): AgreedOptions {
  const { version, bridge, properties } = connect;
  const askedSeconds = askedExpirySeconds(connect);
  return {
    version,
    bridge,
    keepAliveSeconds: keepAliveSeconds(connect, settings.maxKeepAliveSeconds),
    expirySeconds: Math.min(askedSeconds, settings.maxSessionExpirySeconds),
    askedToPersist: askedSeconds > 0,
    wantsReasons: properties.requestProblemInformation ?? true,
    sendMaximum: Math.min(properties.receiveMaximum ?? MAX_PACKET_ID, settings.maxInFlight),
    // Earlier versions cannot be told of a limit, so only the number of packet ids is one.
    receiveMaximum: version === 5 ? settings.receiveMaximum : MAX_PACKET_ID,
    sendAliasMaximum: Math.min(properties.topicAliasMaximum ?? 0, settings.topicAliasMaximum),
    receiveAliasMaximum: settings.topicAliasMaximum,
  };
}

/** The properties of CONNACK: our limits, and whatever the client did not get as it asked. */
export function connackProperties(
  connect: Connect,
  agreed: AgreedOptions,
  maxPacketBytes: number,
): Properties {
  const properties: Properties = {
    receiveMaximum: agreed.receiveMaximum,
    maximumPacketSize: maxPacketBytes,
    topicAliasMaximum: agreed.receiveAliasMaximum,
  };
  if (agreed.keepAliveSeconds !== connect.keepAliveSeconds) {
    properties.serverKeepAlive = agreed.keepAliveSeconds;
  }
  if (agreed.expirySeconds !== askedExpirySeconds(connect)) {
    properties.sessionExpiryInterval = Math.min(agreed.expirySeconds, NEVER_EXPIRES);
  }
  return properties;
}

export function expirySecondsOf(interval: number): number {
  return interval === NEVER_EXPIRES ? Infinity : interval;
}

function askedExpirySeconds({ version, cleanStart, properties }: Connect): number {
  if (version === 5) return expirySecondsOf(properties.sessionExpiryInterval ?? 0);
  return cleanStart ? 0 : Infinity;
}

/** Before MQTT 5 a client cannot be told to ping more often, and would be cut off over and over. */
function keepAliveSeconds({ version, keepAliveSeconds: asked }: Connect, limit: number): number {
  if (limit === 0 || version < 5) return asked;
  return asked === 0 ? limit : Math.min(asked, limit);
}
