import { AmqpError, Condition } from '../../wire/amqp/amqp-error.ts';
import type { Attach } from '../../wire/amqp/performatives.ts';
import { selectorIn, selectorFilter } from '../../wire/amqp/selector-filter.ts';
import type { Source } from '../../wire/amqp/terminus.ts';
import type { Conversation } from './context.ts';
import { destinationOf } from './destinations.ts';
import type { Ending, Feed } from './feed.ts';
import type { Holder } from './subscriptions.ts';

/** @throws AmqpError or ReasonError, and then nothing has changed */
export function openFeed(attach: Attach, conversation: Conversation, holder: Holder): Feed {
  const { context, identity } = conversation;
  if (attach.source === undefined)
    return context.subscriptions.resume(attach.name, identity, holder);
  const source = { ...attach.source, filter: selectorFilter(attach.source.filter) };
  if (source.dynamic) return openReplyQueue(source, conversation);

  const destination = destinationOf(context.manager, source);
  if (destination.kind === 'topic') {
    const wanted = { linkName: attach.name, source, topic: destination.topic, identity };
    return context.subscriptions.open(wanted, holder);
  }
  const { queue, queueManager } = destination.address;
  if (context.manager.directory.isHere(queueManager)) return openQueue(queue, source, conversation);
  throw new AmqpError(Condition.NOT_ALLOWED, 'a queue at another queue manager cannot be read');
}

function openQueue(name: string, source: Source, conversation: Conversation): Feed {
  const { context, identity, replyQueues } = conversation;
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

function openReplyQueue(source: Source, conversation: Conversation): Feed {
  const replyQueue = conversation.replyQueues.create();
  try {
    const feed = openQueue(replyQueue.name, { ...source, address: replyQueue.name }, conversation);
    const close = (ending: Ending): void => {
      feed.close(ending);
      replyQueue.release();
    };
    return { ...feed, close };
  } catch (error) {
    replyQueue.release();
    throw error;
  }
}
