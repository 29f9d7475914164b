import {
  COMMAND_QUEUE,
  DEAD_LETTER_QUEUE,
  DEFAULT_MODEL_QUEUE,
  DELAY_QUEUE,
  EVENT_QUEUES,
  INITIATION_QUEUE,
  UNROUTED_QUEUE,
} from '../queue/names.ts';
import { completeDefinition, type Definition } from './definitions.ts';

/** MQSC takes the attributes that a definition leaves out from these. */
export const DEFAULT_QUEUES = {
  local: 'SYSTEM.DEFAULT.LOCAL.QUEUE',
  model: DEFAULT_MODEL_QUEUE,
  alias: 'SYSTEM.DEFAULT.ALIAS.QUEUE',
  remote: 'SYSTEM.DEFAULT.REMOTE.QUEUE',
} as const;

/** The event queues may never be read, so they keep only recent messages. */
const RECENT_ONLY = { max_messages: 3000, when_full: 'drop-oldest' };

/** The objects that every manager has. They can be altered, but not deleted. */
export function builtInDefinitions(): Definition[] {
  const local = (name: string, attributes = {}): Record<string, unknown> => {
    return { kind: 'queue', type: 'local', name, ...attributes };
  };
  return [
    { kind: 'manager' },
    { kind: 'topic', name: 'SYSTEM.BASE.TOPIC', topic: '' },
    ...Object.entries(DEFAULT_QUEUES).map(([type, name]) => ({ kind: 'queue', type, name })),
    ...Object.values(EVENT_QUEUES).map((name) => local(name, RECENT_ONLY)),
    local(DEAD_LETTER_QUEUE),
    local(UNROUTED_QUEUE),
    local(DELAY_QUEUE),
    local(INITIATION_QUEUE, { max_messages: 1000 }),
    local(COMMAND_QUEUE, { max_messages: 3000 }),
  ].map(completeDefinition);
}
