/** Rebuilds the sessions from the disk, making the best of any record that damage has taken. */

import type { Table } from '../../../manager/index.ts';
import type { Context } from '../context.ts';
import { parseExchangeKey } from './records.ts';
import type { Session } from './session.ts';
import { Sessions, SUBSCRIBER_PREFIX } from './sessions.ts';

/** Clients that were connected when the broker last ran count as having left just now. */
export async function recoverSessions(context: Context): Promise<Sessions> {
  const sessions = new Sessions(context);
  await loadRecorded(sessions, context);
  adoptUnrecorded(sessions, context);

  const byQueueId = new Map([...sessions].map((session) => [session.subscriber.queue.id, session]));
  const received = await loadExchanges(context.records.received, byQueueId);
  for (const { session, packetId, record } of received) session.receipts.restore(packetId, record);
  const sent = await loadExchanges(context.records.sent, byQueueId);
  sent.sort((a, b) => a.record.order - b.record.order);
  for (const { session, packetId, record } of sent) session.inFlight.restore(packetId, record);

  for (const session of sessions) session.leave();
  return sessions;
}

async function loadRecorded(sessions: Sessions, context: Context): Promise<void> {
  const { manager, records, log } = context;
  for await (const [clientId, record] of records.sessions.entries()) {
    const name = SUBSCRIBER_PREFIX + clientId;
    const known = manager.consumers.subscribers.find(name);
    if (known !== undefined) {
      sessions.add(known, record);
      continue;
    }

    // Only a session that was stored for its will alone has good reason to lack a subscriber.
    const durable = record.will === undefined || record.expirySeconds > 0;
    const identity = { user: record.user, clientId };
    const subscriber = manager.consumers.subscribers.create(name, identity, { durable });
    const repaired = { ...record, incomplete: true };
    if (durable) {
      log.warn({ clientId }, 'an MQTT session has lost its subscriptions; its messages are kept');
      records.sessions.put(clientId, repaired);
    }
    sessions.add(subscriber, repaired);
  }
}

function adoptUnrecorded(sessions: Sessions, { manager, log }: Context): void {
  const recorded = new Set([...sessions].map((session) => session.subscriber));
  for (const subscriber of manager.consumers.subscribers) {
    if (!subscriber.queue.name.startsWith(SUBSCRIBER_PREFIX) || recorded.has(subscriber)) continue;
    const { user, clientId } = subscriber.identity;
    log.warn({ clientId }, 'an MQTT session has lost its expiry and will; its messages are kept');
    sessions.add(subscriber, { user, expirySeconds: Infinity });
  }
}

interface StoredExchange<Value> {
  readonly session: Session;
  readonly packetId: number;
  readonly record: Value;
}

/** Deletes the records that belong to no session. */
async function loadExchanges<Value>(
  table: Table<Value>,
  byQueueId: ReadonlyMap<string, Session>,
): Promise<StoredExchange<Value>[]> {
  const exchanges: StoredExchange<Value>[] = [];
  for await (const [key, record] of table.entries()) {
    const { queueId, packetId } = parseExchangeKey(key);
    const session = byQueueId.get(queueId);
    if (session === undefined) table.delete(key);
    else exchanges.push({ session, packetId, record });
  }
  return exchanges;
}
