/** What becomes of a port's input: it is published, refused or discarded, and always counted. */

import type { Log } from '../../host/log.ts';
import { type ClientManager, increase } from '../../manager/index.ts';
import { type Reason, ReasonError } from '../../message/reason.ts';
import type { Reading } from '../../wire/serial/reading.ts';
import type { SerialSettings } from './settings.ts';
import type { SerialStatus } from './status.ts';
import { commandQueueName } from './subscriptions.ts';

const MAX_LOGGED_BYTES = 80;

export interface PortContext {
  readonly manager: ClientManager;
  readonly settings: SerialSettings;
  readonly status: SerialStatus;
  readonly log: Log;
}

/** Returns the reason if the manager refuses it. */
export function publish(context: PortContext, reading: Reading): Reason | undefined {
  const { manager, settings, status, log } = context;
  const topic = reading.topic === '' ? settings.prefix : `${settings.prefix}/${reading.topic}`;
  const qos = settings.mode === 'framed' ? 2 : 1;
  const producer = { identity: settings.identity, replyQueue: commandQueueName(settings) };
  try {
    manager.producers.publish({ ...reading, topic, qos }, producer);
  } catch (error) {
    if (!(error instanceof ReasonError)) throw error;
    const { reason, message: detail } = error;
    increase(status.refused, reason);
    log.warn({ port: settings.name, topic, reason, detail }, 'serial reading refused');
    return reason;
  }
  status.published += 1;
  return undefined;
}

/** Only the first of each kind is a warning: a wrong baud rate makes noise without end. */
export function discard(context: PortContext, reason: string, input?: Buffer): void {
  const { settings, status, log } = context;
  const level = reason in status.discarded || reason === 'comment' ? 'debug' : 'warn';
  increase(status.discarded, reason);
  const start = input?.toString('utf8', 0, MAX_LOGGED_BYTES);
  log[level]({ port: settings.name, reason, start }, 'serial input discarded');
}
