/** What the schema cannot see: attributes that depend on one another, or on the running broker. */

import { completeChannel, readChannelObject } from '../../../channels/channel-object.ts';
import type { UpstreamSettings } from '../../../channels/settings.ts';
import { formatAddress, parseAddress } from '../../../host/address.ts';
import { describeError } from '../../../host/errors.ts';
import {
  completeDefinition,
  type Definition,
  type DefinitionOf,
  dials,
} from '../../../manager/index.ts';
import { Refusal } from '../language/errors.ts';
import type { Context } from '../target.ts';

const SHELL_OPERATOR = /^(\d?[<>]|[|&;]+$)/;
const LONE_SURROGATE = /\p{Surrogate}/u;

/** @throws AttributeError if an attribute is not valid by itself */
export function completeObject(attributes: Readonly<Record<string, unknown>>): Definition {
  const definition = completeDefinition(attributes);
  return definition.kind === 'channel' ? completeChannel(definition) : definition;
}

/** @throws Refusal or AttributeError */
export function checkDefinition(definition: Definition, context: Context): void {
  checkText(definition);
  if (definition.kind === 'queue') checkUsage(definition, context);
  if (definition.kind === 'channel') checkChannel(definition, context);
  if (definition.kind === 'listener') checkListener(definition);
  const words = definition.kind === 'process' ? definition.command : [];
  if (words.some((word) => SHELL_OPERATOR.test(word))) {
    context.warn('no shell is used, so > < | & and ; reach the program as arguments');
  }
}

/** UTF-8 cannot hold half a character, so the next start would read other text, perhaps not valid. */
function checkText(attributes: object): void {
  for (const [attribute, value] of Object.entries<unknown>({ ...attributes })) {
    if (typeof value === 'object' && value !== null && !Array.isArray(value)) checkText(value);
    else if (LONE_SURROGATE.test(String(value)))
      throw new Refusal(`${attribute} is not valid Unicode`);
  }
}

/** A channel cannot send an application's messages, and an application must not get a channel's. */
function checkUsage(definition: DefinitionOf<'queue'>, { manager }: Context): void {
  const queue = manager.directory.queue(definition.name);
  if (definition.type !== 'local' || queue === undefined || queue.depth === 0) return;
  const earlier = manager.admin.definitions.find('queue', definition.name);
  if (earlier?.type !== 'local' || earlier.usage === definition.usage) return;
  throw new Refusal(`USAGE cannot change while ${queue.name} holds messages`);
}

function checkChannel(channel: DefinitionOf<'channel'>, context: Context): void {
  const { name, type } = channel;
  const { manager, channels } = context;
  const running = channels.find(name);
  if (running !== undefined && running.definition === undefined) {
    throw new Refusal(`the configuration has an upstream named ${name}`);
  }
  if ((manager.admin.definitions.find('channel', name)?.type ?? type) !== type) {
    throw new Refusal(`CHLTYPE cannot change; delete ${name} first`);
  }
  const { settings, fault } = readChannelObject(channel);
  if (fault !== undefined) throw fault;
  if (!dials(channel)) {
    warnOfPassiveChannel(settings, context);
    return;
  }
  const reachesHub = settings.endpoints.some(({ protocol }) => protocol === 'native');
  if (reachesHub && (settings.user ?? manager.name) !== manager.name) {
    throw new Refusal(`LOGIN to a Holdfast hub can only be this broker's name, ${manager.name}`);
  }
  for (const { settings: other } of channels.list()) {
    const conflict = other.name === name ? undefined : conflictBetween(settings, other);
    if (conflict !== undefined) throw new Refusal(`channel ${other.name} ${conflict}`);
  }
}

function conflictBetween(channel: UpstreamSettings, other: UpstreamSettings): string | undefined {
  if (channel.queue !== undefined && channel.queue === other.queue) {
    return `sends ${channel.queue}; for failover, add to its CONNAME`;
  }
  // An MQTT broker ends a client's connection when another comes with the same id.
  const shared = channel.endpoints.find(({ protocol, url }) => {
    return protocol === 'mqtt' && other.endpoints.some((one) => one.url === url);
  });
  if (shared === undefined || channel.clientId !== other.clientId) return undefined;
  return `dials ${shared.url} under the same client id; give this one a CLIENTID`;
}

function warnOfPassiveChannel({ endpoints, queue }: UpstreamSettings, { warn }: Context): void {
  if (endpoints.length > 0) warn('only a sender or a requester dials its CONNAME');
  if (queue !== undefined) warn(`${queue} goes only to a queue manager of that name that dials in`);
}

function checkListener(listener: DefinitionOf<'listener'>): void {
  const { cert_file, key_file, ca_file, require_client_certificate } = listener;
  try {
    parseAddress(formatAddress(listener));
  } catch (error) {
    throw new Refusal(`IPADDR is not valid: ${describeError(error)}`);
  }
  if ((cert_file === undefined) !== (key_file === undefined)) {
    throw new Refusal('CERTFILE and KEYFILE go together');
  }
  if (ca_file !== undefined && cert_file === undefined) throw new Refusal('CAFILE needs CERTFILE');
  if (require_client_certificate && ca_file === undefined) {
    throw new Refusal('SSLCAUTH(REQUIRED) needs CAFILE');
  }
}
