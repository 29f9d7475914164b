/** The keys of `[[upstream]]` that only MQTT and AMQP have. */

import type { ProtocolName } from '../channels/endpoint.ts';
import { targetProblem } from '../channels/foreign/amqp/addresses.ts';
import { NO_PROFILE, type Profile, PROFILES } from '../channels/profiles.ts';
import {
  DEFAULT_UPSTREAM_SETTINGS as DEFAULTS,
  type UpstreamSettings,
} from '../channels/settings.ts';
import type { UpstreamEntry } from './upstreams.ts';

type Complain = (keys: readonly string[], text: string) => void;

const PROTOCOL_LEVELS = { '3.1.1': 4, '5': 5 } as const;

export function speaks({ url = [] }: UpstreamEntry, ...protocols: ProtocolName[]): boolean {
  return url.some(({ protocol }) => protocols.includes(protocol));
}

export function foreignSettings(
  entry: UpstreamEntry,
  complain: Complain,
): Pick<UpstreamSettings, 'profile' | 'clientId' | 'mqtt' | 'amqp'> {
  const { mqtt = {}, amqp = {}, client_id: clientId } = entry;
  for (const key of ['client_id', 'max_in_flight', 'max_message_size'] as const) {
    if (entry[key] === undefined || speaks(entry, 'mqtt', 'amqp')) continue;
    complain([key], 'has no effect without an MQTT or AMQP url');
  }
  for (const key of ['mqtt', 'amqp'] as const) {
    if (entry[key] === undefined || speaks(entry, key)) continue;
    complain([key], `has no effect without an ${key}:// or ${key}s:// url`);
  }
  const profile = profileOf(entry, complain);
  if (clientId !== undefined && clientId.length > profile.maxClientIdLength) {
    complain(['client_id'], `has more than ${profile.maxClientIdLength} characters`);
  }
  const targetFault = targetProblem(amqp.target ?? '');
  if (targetFault !== undefined) complain(['amqp', 'target'], targetFault);

  return {
    profile,
    clientId,
    mqtt: {
      version: mqtt.version && PROTOCOL_LEVELS[mqtt.version],
      keepQos0: mqtt.keep_qos0 ?? DEFAULTS.mqtt.keepQos0,
    },
    amqp: {
      target: amqp.target,
      targetType: amqp.target_type,
      queueTarget: amqp.queue_target ?? DEFAULTS.amqp.queueTarget,
      sources: [...new Set(amqp.source)],
      maxLinks: amqp.max_links ?? DEFAULTS.amqp.maxLinks,
      hostname: amqp.hostname,
    },
  };
}

/** Keys that are written beat the profile. */
function profileOf(entry: UpstreamEntry, complain: Complain): Profile {
  const named = entry.profile && PROFILES[entry.profile];
  if (named !== undefined && entry.url?.some(({ protocol }) => protocol !== named.protocol)) {
    complain(['profile'], `needs an ${named.protocol}:// or ${named.protocol}s:// url`);
  }
  const base = named ?? NO_PROFILE;
  return {
    ...base,
    maxInFlight: entry.max_in_flight ?? base.maxInFlight,
    maxMessageBytes: entry.max_message_size ?? base.maxMessageBytes,
  };
}
