/** The package's API. Everything exported here is a promise to applications. */

import { dialForMqi } from './admin/control-socket.ts';
import { describeError } from './host/errors.ts';
import type {
  EmbeddedQueueManager,
  EmbedOptions,
  LocalOptions,
  NetworkOptions,
} from './mqi/api/connect-options.ts';
import type { Connection } from './mqi/api/connection.ts';
import { MqError } from './mqi/api/error.ts';
import { ClientConnection } from './mqi/client/client-connection.ts';
import { connectOverNetwork } from './mqi/client/network.ts';
import { checkOptionNames } from './mqi/client/option-names.ts';

export { MqError };
export type { Reason } from './message/reason.ts';
export type { QueueAttributes, QueueSettings } from './mqi/api/attributes.ts';
export type { Connection, MessageSource, PutResult, Queue } from './mqi/api/connection.ts';
export type {
  Body,
  Descriptor,
  Message,
  PropertyValue,
  QueueAddress,
  StreamedMessage,
  TypedProperty,
} from './mqi/api/message.ts';
export type {
  BrowseOptions,
  CloseOptions,
  ConsumeOptions,
  GetOptions,
  GetStreamOptions,
  MessageOptions,
  OpenOptions,
  PublishOptions,
  PutOptions,
  SubscribeOptions,
} from './mqi/api/options.ts';
export type {
  EmbeddedQueueManager,
  EmbedOptions,
  LocalOptions,
  NetworkOptions,
} from './mqi/api/connect-options.ts';

/** Connects to a running broker: by its data directory on this machine, or by host and port. */
export async function connect(options: LocalOptions | NetworkOptions): Promise<Connection> {
  checkOptionNames('connect', options);
  if (!('data' in options)) return connectOverNetwork(options);
  const socket = await dialForMqi(options.data).catch(asUnavailable);
  return ClientConnection.over(socket, { applicationName: options.applicationName });
}

/** Starts a broker in this process. It handles no signals, and keeps the process alive until stopped. */
export async function embed(options: EmbedOptions): Promise<EmbeddedQueueManager> {
  checkOptionNames('embed', options);
  const { EmbeddedBroker } = await import('./broker/embedded.ts');
  return EmbeddedBroker.start(options).catch(asUnavailable);
}

function asUnavailable(cause: unknown): never {
  if (cause instanceof MqError) throw cause;
  throw new MqError('Q_MGR_NOT_AVAILABLE', describeError(cause));
}
