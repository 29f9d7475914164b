import { AmqpError, Condition } from '../../wire/amqp/amqp-error.ts';
import type { Attach } from '../../wire/amqp/performatives.ts';
import { selectorIn, selectorFilter } from '../../wire/amqp/selector-filter.ts';
import type { Source } from '../../wire/amqp/terminus.ts';
import type { ConnectionContext } from './context.ts';
import { destinationOf } from './destinations.ts';
import type { EndReason, Feed } from './feed.ts';
import type { Consumer } from './subscriptions.ts';

/** @throws AmqpError or ReasonError, and then nothing has changed */
export function openFeed(attach: Attach, connection: ConnectionContext, consumer: Consumer): Feed {
  const { context, identity } = connection;
  if (attach.source === undefined)
    return context.subscriptions.resume(attach.name, identity, consumer);
  const source = { ...attach.source, filter: selectorFilter(attach.source.filter) };
  if (source.dynamic) return openReplyQueue(source, connection);

  const destination = destinationOf(context.manager, source);
  if (destination.kind === 'topic') {
    const wanted = { linkName: attach.name, source, topic: destination.topic, identity };
    return context.subscriptions.open(wanted, consumer);
  }
  const { queue, queueManager } = destination.address;
  if (context.manager.directory.isHere(queueManager)) return openQueue(queue, source, connection);
  throw new AmqpError(Condition.NOT_ALLOWED, 'a queue at another queue manager cannot be read');
}

function openQueue(name: string, source: Source, connection: ConnectionContext): Feed {
  const { context, identity, replyQueues } = connection;
  const browses = source.distributionMode === 'copy';
  const handle = context.manager.consumers.handles.open(name, {
    identity: replyQueues.owns(name) ? undefined : identity,
    access: browses ? 'browse' : undefined,
    selector: selectorIn(source.filter),
  });
  return {
    handle,
    source: { ...source, distributionMode: browses ? 'copy' : 'move' },
    close: () => handle.close(),
  };
}

function openReplyQueue(source: Source, connection: ConnectionContext): Feed {
  const replyQueue = connection.replyQueues.create();
  try {
    const feed = openQueue(replyQueue.name, { ...source, address: replyQueue.name }, connection);
    const close = (reason: EndReason): void => {
      feed.close(reason);
      replyQueue.release();
    };
    return { ...feed, close };
  } catch (error) {
    replyQueue.release();
    throw error;
  }
}
