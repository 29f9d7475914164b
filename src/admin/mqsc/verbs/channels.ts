/** START, STOP, PING, RESET and RESOLVE CHANNEL, and DISPLAY CHSTATUS. */

import type { UpstreamState } from '../../../channels/dial/upstream.ts';
import type { GatewayStatus } from '../../../channels/native/hub-service.ts';
import type { Channel } from '../../../channels/registry.ts';
import { queueNameOf } from '../../../channels/settings.ts';
import { describeError } from '../../../host/errors.ts';
import { gatewayQueueName } from '../../../manager/index.ts';
import { MqscSyntaxError, notFound, Refusal } from '../language/errors.ts';
import type { Parameters } from '../language/parameters.ts';
import { CHANNEL_TYPE } from '../objects/channel-attributes.ts';
import { CONNECTION_NAME } from '../objects/connection-name.ts';
import type { Context } from '../target.ts';
import { type Listing, type Row, showNamed } from './listing.ts';

const STATES: Record<UpstreamState, string> = {
  connecting: 'BINDING',
  running: 'RUNNING',
  paused: 'PAUSED',
  retrying: 'RETRYING',
  idle: 'INACTIVE',
  'budget-spent': 'PAUSED',
  stopped: 'STOPPED',
};

const CHANNEL_STATUS: Listing = {
  noun: 'channel',
  identity: ['CHANNEL', 'CHLTYPE', 'STATUS'],
  attributes: ['CONNAME', 'RQMNAME', 'XMITQ', 'XQMSGSA', 'BYTSSENT', 'BYTSRCVD', 'LASTERR'],
  foreign: ['BATCHES', 'CURRENT', 'CURSEQNO', 'INDOUBT', 'LSTSEQNO', 'MSGS', 'SAVED', 'SUBSTATE'],
};

const PASSIVE = 'it does not dial, and callers come in by a listener';

export function startChannel(parameters: Parameters, context: Context): string[] {
  parameters.finish(context.warn, ['IGNSTATE']);
  const channel = find(parameters.name, context);
  if (channel === undefined) return [`Channel ${parameters.name} needs no start: ${PASSIVE}.`];
  if (channel.problem !== undefined) throw new Refusal(channel.problem);
  context.channels.setStopped(channel, false);
  return [`Channel ${parameters.name} ${channel.stopped ? 'started' : 'is started already'}.`];
}

/** MODE makes no difference, since unconfirmed messages are settled at the next start. */
export function stopChannel(parameters: Parameters, context: Context): string[] {
  parameters.choice('MODE', ['QUIESCE', 'FORCE', 'TERMINATE']);
  parameters.finish(context.warn, ['STATUS', 'CONNAME', 'QMNAME', 'IGNSTATE']);
  const channel = find(parameters.name, context);
  if (channel === undefined) throw new Refusal(`${parameters.name} cannot be stopped: ${PASSIVE}`);
  context.channels.setStopped(channel, true);
  return [`Channel ${parameters.name} stopped. It stays so until START CHANNEL.`];
}

export async function pingChannel(parameters: Parameters, context: Context): Promise<string[]> {
  const { name } = parameters;
  parameters.finish(context.warn, ['DATALEN']);
  const channel = find(name, context);
  if (channel === undefined) throw new Refusal(`${name} cannot be pinged: ${PASSIVE}`);

  const link = channel.upstream?.status();
  const url = await context.channels.probe(channel).catch((error: unknown) => {
    throw new Refusal(`${name} cannot reach its partner: ${describeError(error)}`);
  });
  if (link?.peer !== undefined)
    return [`${url} answers, and ${name} is connected to ${link.peer}.`];
  if (link?.lastError) context.warn(`the channel's last attempt failed: ${link.lastError}`);
  return [`${url} takes connections. No login was tried.`];
}

export function resetChannel(parameters: Parameters, context: Context): string[] {
  parameters.value('SEQNUM');
  parameters.finish(context.warn);
  find(parameters.name, context);
  return [
    'Nothing was reset, and nothing needs to be: the two ends agree on their position at each',
    'connection, and each notices when the other has a new store.',
  ];
}

export function resolveChannel(parameters: Parameters, context: Context): string[] {
  const action = parameters.choice('ACTION', ['COMMIT', 'BACKOUT']);
  parameters.finish(context.warn);
  if (action === undefined) throw new MqscSyntaxError('ACTION is missing');
  find(parameters.name, context);
  return [
    'Nothing was resolved, and nothing needs to be: unconfirmed messages stay on the transmission',
    'queue until the next connection, when the receiver says which of them it has.',
  ];
}

export function displayChannelStatus(parameters: Parameters, context: Context): string[] {
  const outbound = context.channels.list().map((channel) => outboundRow(channel, context));
  const rows = [...outbound, ...context.hub.status().map(inboundRow)];
  const { name } = parameters;
  const isListed = rows.some((row) => row.CHANNEL === name);
  if (!isListed && context.manager.admin.definitions.find('channel', name) !== undefined) {
    throw new Refusal(`${name} has no status of its own; callers are under CHSTATUS('gateway:*')`);
  }
  return showNamed(CHANNEL_STATUS, rows, parameters, context);
}

/**
 * Gives nothing for a channel that is defined and does not dial.
 * @throws Refusal if there is no such channel
 */
function find(name: string, { channels, manager }: Context): Channel | undefined {
  const dialling = channels.list().map(({ settings }) => settings);
  const names = [...dialling, ...manager.admin.definitions.list('channel')].map((one) => one.name);
  if (!names.includes(name)) throw notFound('channel', name, names);
  return channels.find(name);
}

function outboundRow(channel: Channel, { manager }: Context): Row {
  const { settings, definition, stopped, problem } = channel;
  const link = channel.upstream?.status();
  const queue = queueNameOf(settings);
  const idleState = stopped ? 'STOPPED' : 'INACTIVE';
  return {
    CHANNEL: settings.name,
    CHLTYPE: CHANNEL_TYPE.show(definition?.type ?? 'sender'),
    STATUS: link === undefined ? idleState : STATES[link.state],
    CONNAME: link?.url && CONNECTION_NAME.show([link.url]),
    RQMNAME: link?.peer,
    XMITQ: queue,
    XQMSGSA: manager.directory.queue(queue)?.depth ?? 0,
    BYTSSENT: link?.bytesSent,
    BYTSRCVD: link?.bytesReceived,
    LASTERR: problem ?? link?.lastError,
  };
}

/** A broker that dials in does not name its channel, so its row has the broker's name. */
function inboundRow({ name, connections, address, queued }: GatewayStatus): Row {
  return {
    CHANNEL: gatewayQueueName(name),
    CHLTYPE: 'RCVR',
    STATUS: connections > 0 ? 'RUNNING' : 'INACTIVE',
    CONNAME: address,
    RQMNAME: name,
    XMITQ: gatewayQueueName(name),
    XQMSGSA: queued,
  };
}
