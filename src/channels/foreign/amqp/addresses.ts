import type { Message } from '../../../message/message.ts';
import type { Dialled } from '../../link.ts';

const PLACEHOLDER = /\{([^{}]*)\}/g;
const LEVEL = /^[1-9]\d*$/;

/** RabbitMQ has no topic addresses. It makes this queue, where an exchange would keep nothing. */
const RABBITMQ_TARGET = '/queue/holdfast';

/** Somewhere at the upstream that takes messages. */
export interface Node {
  readonly address: string;
  readonly type: 'queue' | 'topic';
}

/** Why `template` cannot be the target of publications, or nothing if it can. */
export function targetProblem(template: string): string | undefined {
  for (const [placeholder, name = ''] of template.matchAll(PLACEHOLDER)) {
    if (['name', 'topic', 'dotted'].includes(name) || LEVEL.test(name)) continue;
    return `has ${placeholder}, which is not {name}, {topic}, {dotted} or a level's number`;
  }
  return undefined;
}

export function nodeFor(
  { topic, headers }: Message,
  { settings, manager }: Dialled,
  isRabbitMq: boolean,
): Node {
  if (headers.destination !== undefined) {
    const { queue } = headers.destination;
    return { address: settings.amqp.queueTarget.replaceAll('{queue}', () => queue), type: 'queue' };
  }
  const { target = isRabbitMq ? RABBITMQ_TARGET : '{topic}', targetType } = settings.amqp;
  const address = target.replace(PLACEHOLDER, (_, name: string) => {
    if (name === 'name') return manager.name;
    if (name === 'topic') return topic;
    if (name === 'dotted') return topic.replaceAll('/', '.');
    return topic.split('/')[Number(name) - 1] ?? '';
  });
  return { address, type: targetType ?? (target.includes('{topic}') ? 'topic' : 'queue') };
}
