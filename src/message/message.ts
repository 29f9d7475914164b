import type { Headers } from './headers.ts';

/** MQTT's delivery levels, used for every protocol: at most, at least and exactly once. */
export type QoS = 0 | 1 | 2;

export const LOWEST_PRIORITY = 0;
export const DEFAULT_PRIORITY = 4;
export const HIGHEST_PRIORITY = 9;

/** The broker that first received a message. Consecutive messages share one object. */
export interface Origin {
  /** Sixteen random bytes in hex, chosen afresh whenever a broker starts. */
  readonly id: string;
  /** The store epochs of the brokers that have forwarded the message, in order. */
  readonly via: readonly string[];
}

/** What a producer supplies. The manager makes a {@link Message} of it. */
export interface Draft {
  /** Empty for a message put straight on a queue. */
  readonly topic: string;
  readonly body: Buffer;
  readonly qos: QoS;
  readonly retain?: boolean | undefined;
  readonly priority?: number | undefined;
  readonly timeToLiveMs?: number | undefined;
  /** Nobody can get the message until this long after it is put. */
  readonly deliveryDelayMs?: number | undefined;
  readonly headers?: Headers | undefined;
}

/** The one message type, whichever way it came in or goes out. */
export interface Message {
  readonly topic: string;
  readonly body: Buffer;
  readonly qos: QoS;
  readonly retain: boolean;
  readonly priority: number;
  readonly origin: Origin;
  /** Counts the messages of one origin. */
  readonly serial: number;
  /** Wall-clock milliseconds at the origin. For information only: clocks lie. */
  readonly putTime: number;
  /** On this broker's steady timeline, which no clock step moves. */
  readonly expiresAt: number | undefined;
  readonly headers: Headers;
}

/** The message's 24-byte id in hex. It is the same at every hop. */
export function messageId(message: Message): string {
  const chosen = message.headers.messageId;
  if (chosen !== undefined) return chosen.toString('hex');
  return message.origin.id + message.serial.toString(16).padStart(16, '0');
}

export function lowerQoS(a: QoS, b: QoS): QoS {
  return a < b ? a : b;
}
