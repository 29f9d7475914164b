import { type RouteTerms, upstreamQueueName } from '../manager/index.ts';
import { HIGHEST_PRIORITY } from '../message/message.ts';
import type { TimeWindow } from '../schema/units.ts';
import type { Endpoint } from './endpoint.ts';
import { NO_PROFILE, type Profile } from './profiles.ts';

/** A secret is read each time it is needed, so that replacing its file is enough. */
export type Secret = { readonly file: string } | { readonly text: string };

export interface ClientTls {
  /** Trusted in place of the system's authorities. */
  readonly caFile?: string | undefined;
  readonly certFile?: string | undefined;
  readonly keyFile?: string | undefined;
  /** The name expected in the server's certificate, if not the one dialled. */
  readonly serverName?: string | undefined;
}

export interface BudgetSettings {
  readonly bytes: number;
  readonly per: 'day' | 'month';
  /** The day of the month on which a monthly budget starts again. */
  readonly resetDay: number;
  /** This priority and above pass even when the budget is spent. */
  readonly exemptPriority: number | undefined;
}

/** An upstream dials when any one of these conditions holds. */
export interface DialSettings {
  readonly depth?: number | undefined;
  readonly ageMs?: number | undefined;
  readonly priority?: number | undefined;
  readonly windows: readonly TimeWindow[];
  readonly idleMs: number;
}

/** How fast a sender may send, and how long it waits to fill a batch. */
export interface Pacing {
  readonly bytesPerSecond: number;
  readonly messagesPerSecond: number;
  /** How long messages wait for a batch to fill. */
  readonly lingerMs: number;
  /** This priority and above never linger. */
  readonly urgentPriority: number;
}

export const UNPACED: Pacing = {
  bytesPerSecond: Infinity,
  messagesPerSecond: Infinity,
  lingerMs: 0,
  urgentPriority: HIGHEST_PRIORITY,
};

interface MqttUpstreamSettings {
  /** The protocol level to insist on. Without it, MQTT 5 is tried first. */
  readonly version?: 4 | 5 | undefined;
  /** Whether QoS 0 is sent as it is, though the upstream then acknowledges nothing. */
  readonly keepQos0: boolean;
}

interface AmqpUpstreamSettings {
  /** Where publications go: an address, which may have placeholders for the topic. */
  readonly target?: string | undefined;
  /** What kind of node the target is, for brokers that have both under one name. */
  readonly targetType?: 'queue' | 'topic' | undefined;
  /** Where a message for a queue goes. `{queue}` stands for its name. */
  readonly queueTarget: string;
  /** The queues that downlink routes read. With none, each route subscribes to its topic. */
  readonly sources: readonly string[];
  /** How many sending links may be attached at once. */
  readonly maxLinks: number;
  /** The host name given on opening, if not the one dialled. */
  readonly hostname?: string | undefined;
}

export interface UpstreamSettings extends Pacing {
  readonly name: string;
  /** The transmission queue of a defined channel. Without it, the upstream has one of its own. */
  readonly queue?: string | undefined;
  /** The upstream's addresses, in order of preference. */
  readonly endpoints: readonly Endpoint[];
  readonly user?: string | undefined;
  readonly password?: Secret | undefined;
  readonly tls: ClientTls;
  readonly compression: boolean;
  readonly heartbeatMs: number;
  /** The time allowed for connecting and logging in. */
  readonly connectTimeoutMs: number;
  readonly maxRetryDelayMs: number;
  /** How often a more preferred address is tried while another is in use. */
  readonly failbackMs: number;
  readonly budget?: BudgetSettings | undefined;
  /** When to dial. Absent for a link that is kept up all the time. */
  readonly dial?: DialSettings | undefined;
  /** What the upstream is asked to send here. */
  readonly downlink: readonly RouteTerms[];
  /** How long a confirmation may take, besides the time on the wire. Each protocol has a default. */
  readonly ackTimeoutMs?: number | undefined;

  // The rest is for upstreams other than Holdfast.
  readonly profile: Profile;
  /** MQTT's client identifier or AMQP's container id, if not the broker's name. */
  readonly clientId?: string | undefined;
  readonly mqtt: MqttUpstreamSettings;
  readonly amqp: AmqpUpstreamSettings;
}

export function queueNameOf({ name, queue }: UpstreamSettings): string {
  return queue ?? upstreamQueueName(name);
}

export const DEFAULT_UPSTREAM_SETTINGS = {
  ...UNPACED,
  tls: {},
  compression: true,
  heartbeatMs: 20_000,
  connectTimeoutMs: 30_000,
  maxRetryDelayMs: 15_000,
  failbackMs: 300_000,
  downlink: [],
  profile: NO_PROFILE,
  mqtt: { keepQos0: false },
  amqp: { queueTarget: '{queue}', sources: [], maxLinks: 32 },
} satisfies Partial<UpstreamSettings>;

export interface HubSettings {
  /** How many gateways are remembered. Forgetting one risks duplicates, never loss. */
  readonly maxGateways: number;
  readonly connectTimeoutMs: number;
}

export const DEFAULT_HUB_SETTINGS: HubSettings = { maxGateways: 10_000, connectTimeoutMs: 30_000 };
