/** A change applies to connections made afterwards, except where noted. */
export interface MqttSettings {
  /** The largest packet that a client may send, fixed header included. */
  readonly maxPacketBytes: number;
  /** How long a new connection has to send the whole of its CONNECT. */
  readonly connectTimeoutMs: number;
  /** Counts absent clients too. Lowering the limit ends no session. */
  readonly maxSessions: number;
  /** Zero lets each client keep the keep-alive that it asks for. */
  readonly maxKeepAliveSeconds: number;
  /** Also bounds the persistent sessions of MQTT 3.1.1. Applies at once to absent clients. */
  readonly maxSessionExpirySeconds: number;
  /** How many unacknowledged messages an MQTT 5 client is told that it may send. */
  readonly receiveMaximum: number;
  /** How many unacknowledged messages are sent to one client. */
  readonly maxInFlight: number;
  /** For each connection, in each direction. */
  readonly topicAliasMaximum: number;
}

export const DEFAULT_MQTT_SETTINGS: MqttSettings = {
  maxPacketBytes: 4 * 1024 * 1024 + 64 * 1024,
  connectTimeoutMs: 10_000,
  maxSessions: 100_000,
  maxKeepAliveSeconds: 0,
  maxSessionExpirySeconds: Infinity,
  receiveMaximum: 1024,
  maxInFlight: 2048,
  topicAliasMaximum: 64,
};
