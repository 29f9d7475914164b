/** The durable subscriptions that gather each port's commands, whether it is plugged in or not. */

import type { ClientManager, Subscriber } from '../../manager/index.ts';
import { ReasonError } from '../../message/reason.ts';
import type { SerialSettings } from './settings.ts';

const QUEUE_PREFIX = 'serial:';

export function commandQueueName({ name }: SerialSettings): string {
  return QUEUE_PREFIX + name;
}

/** A port that no longer takes commands is sent no more, but keeps those that it has queued. */
export function subscribePorts(manager: ClientManager, ports: readonly SerialSettings[]): void {
  const { subscribers } = manager.consumers;
  const takers = ports.filter(({ commands }) => commands.length > 0);

  for (const subscriber of subscribers) {
    const { queue, subscriptions } = subscriber;
    if (!queue.name.startsWith(QUEUE_PREFIX)) continue;
    const port = takers.find((each) => commandQueueName(each) === queue.name);
    for (const filter of subscriptions.keys()) {
      if (!port?.commands.includes(filter)) subscribers.unsubscribe(subscriber, filter);
    }
    if (port === undefined && queue.depth === 0) subscribers.delete(subscriber);
  }
  for (const port of takers) subscribe(manager, port);
}

function subscribe(manager: ClientManager, port: SerialSettings): void {
  const subscriber = subscriberFor(manager, port);
  for (const filter of port.commands) {
    try {
      manager.consumers.subscribers.subscribe(subscriber, filter, {
        filter,
        qos: 2,
        noLocal: true,
      });
    } catch (error) {
      if (!(error instanceof ReasonError)) throw error;
      const fields = { port: port.name, filter, reason: error.reason, detail: error.message };
      manager.host.log.error(fields, 'a serial port may not subscribe to its commands');
    }
  }
}

function subscriberFor({ consumers, host }: ClientManager, port: SerialSettings): Subscriber {
  const { subscribers } = consumers;
  const name = commandQueueName(port);
  const known = subscribers.find(name);
  if (known !== undefined) {
    if (known.identity.user === port.identity.user) return known;
    // The commands were queued under another user's rights.
    const fields = { port: port.name, commands: known.queue.depth };
    host.log.warn(fields, 'a serial port has a new user, so its queued commands are dropped');
    subscribers.delete(known);
  }
  return subscribers.create(name, port.identity, { durable: true });
}
