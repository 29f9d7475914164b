import { ReasonError } from '../../message/reason.ts';
import type { DefinitionOf } from './definitions.ts';
import type { Registry } from './registry.ts';

type Topic = DefinitionOf<'topic'>;

const INHERITED = [
  'publish',
  'subscribe',
  'durable_subscriptions',
  'default_priority',
  'default_persistence',
] as const;

/** The attributes that topics inherit from the topic objects at or above them. */
export class TopicObjects {
  /** The topic objects that set an attribute, deepest first. Usually empty, so lookups are free. */
  private deciding: Topic[] = [];

  constructor(private readonly registry: Registry) {
    registry.onChange((before, after) => {
      if ((before ?? after)?.kind !== 'topic') return;
      this.deciding = registry
        .list('topic')
        .filter((topic) => INHERITED.some((attribute) => topic[attribute] !== undefined))
        .sort((a, b) => b.topic.length - a.topic.length);
    });
  }

  attribute<Key extends (typeof INHERITED)[number]>(
    topic: string,
    key: Key,
  ): Topic[Key] | undefined {
    for (const object of this.deciding) {
      const above = object.topic;
      const covers = above === '' || topic === above || topic.startsWith(`${above}/`);
      if (covers && object[key] !== undefined) return object[key];
    }
    return undefined;
  }

  /**
   * A topic object's string, followed by the caller's own.
   * @throws ReasonError if there is no such object
   */
  fullTopic(objectName: string | undefined, topic = ''): string {
    if (objectName === undefined) return topic;
    const object = this.registry.find('topic', objectName);
    if (object === undefined) {
      throw new ReasonError('UNKNOWN_OBJECT_NAME', `there is no topic object named ${objectName}`);
    }
    return [object.topic, topic].filter((part) => part !== '').join('/');
  }

  /** @throws ReasonError */
  checkPublication(topic: string): void {
    if (this.attribute(topic, 'publish') === false) {
      throw new ReasonError('PUT_INHIBITED', 'publishing to this topic is inhibited');
    }
  }

  /** @throws ReasonError */
  checkSubscription(filter: string, durable: boolean): void {
    if (this.attribute(filter, 'subscribe') === false) {
      throw new ReasonError('SUB_INHIBITED', 'subscribing to this topic is inhibited');
    }
    if (durable && this.attribute(filter, 'durable_subscriptions') === false) {
      throw new ReasonError('DURABILITY_NOT_ALLOWED', 'this topic allows no durable subscriptions');
    }
  }
}
