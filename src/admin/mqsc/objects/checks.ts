/** What the schema cannot see: attributes that depend on one another, or on the running broker. */

import { formatAddress, parseAddress } from '../../../host/address.ts';
import { describeError } from '../../../host/errors.ts';
import { type Definition, type DefinitionOf, dials } from '../../../manager/index.ts';
import { Refusal } from '../language/errors.ts';
import type { Context } from '../target.ts';
import { urlsProblem, usesTls } from './connection-name.ts';

const SHELL_OPERATOR = /^(\d?[<>]|[|&;]+$)/;
const LONE_SURROGATE = /\p{Surrogate}/u;

/** @throws Refusal */
export function checkDefinition(definition: Definition, context: Context): void {
  checkText(definition);
  if (definition.kind === 'queue') checkUsage(definition, context);
  if (definition.kind === 'channel') checkChannel(definition, context);
  if (definition.kind === 'listener') checkListener(definition);
  if (
    definition.kind === 'process' &&
    definition.command.some((word) => SHELL_OPERATOR.test(word))
  ) {
    context.warn('no shell is used, so > < | & and ; reach the program as arguments');
  }
}

/** UTF-8 cannot hold half a character, so the next start would read other text, perhaps not valid. */
function checkText(definition: Definition): void {
  for (const [attribute, value] of Object.entries(definition)) {
    if (LONE_SURROGATE.test(String(value))) throw new Refusal(`${attribute} is not valid Unicode`);
  }
}

/** Messages for an application have no destination to be sent to, and the reverse. */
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
  if (channels.isFromFile(name))
    throw new Refusal(`the configuration has an upstream named ${name}`);
  if ((manager.admin.definitions.find('channel', name)?.type ?? type) !== type) {
    throw new Refusal(`CHLTYPE cannot change; delete ${name} first`);
  }
  const problem = urlsProblem(channel.url);
  if (problem !== undefined) throw new Refusal(problem);
  if (dials(channel)) checkDiallingChannel(channel, context);
  else warnOfPassiveChannel(channel, context);
}

function checkDiallingChannel(channel: DefinitionOf<'channel'>, { manager }: Context): void {
  const { name, type, url, transmission_queue: queue, cert_file, key_file, ca_file } = channel;
  if (url.length === 0) throw new Refusal('a channel that dials needs a CONNAME');
  if (type === 'sender' && queue === undefined) throw new Refusal('a sender needs an XMITQ');
  checkKeyPair(cert_file, key_file);
  if ((ca_file ?? cert_file) !== undefined && !usesTls(url)) {
    throw new Refusal('certificates are given, but without SSLCIPH there is no TLS');
  }
  const rival = manager.admin.definitions.list('channel').find((other) => {
    return other.name !== name && dials(other) && other.transmission_queue === queue;
  });
  if (queue !== undefined && rival !== undefined) {
    throw new Refusal(`channel ${rival.name} sends ${queue}; for failover, add to its CONNAME`);
  }
}

function warnOfPassiveChannel(channel: DefinitionOf<'channel'>, { warn }: Context): void {
  if (channel.url.length > 0) warn('only a sender or a requester dials its CONNAME');
  if (channel.transmission_queue !== undefined) {
    warn(`${channel.transmission_queue} goes only to a queue manager of that name that dials in`);
  }
}

function checkListener(listener: DefinitionOf<'listener'>): void {
  const { cert_file, key_file, ca_file, require_client_certificate } = listener;
  try {
    parseAddress(formatAddress(listener));
  } catch (error) {
    throw new Refusal(`IPADDR is not valid: ${describeError(error)}`);
  }
  checkKeyPair(cert_file, key_file);
  if (ca_file !== undefined && cert_file === undefined) throw new Refusal('CAFILE needs CERTFILE');
  if (require_client_certificate && ca_file === undefined) {
    throw new Refusal('SSLCAUTH(REQUIRED) needs CAFILE');
  }
}

function checkKeyPair(certificate: string | undefined, key: string | undefined): void {
  if ((certificate === undefined) === (key === undefined)) return;
  throw new Refusal('CERTFILE and KEYFILE go together');
}
