/** The stored records of a queue, apart from its messages. */

import * as v from 'valibot';
import { countsSchema } from '../accounts/ledger.ts';
import { laneStateSchema } from './storage/lane.ts';

export const queueDefinitionSchema = v.object({
  name: v.string(),
  /** `local` for a queue object, whose definition gives its usage. Any other kind is the usage. */
  kind: v.picklist(['local', 'subscription', 'transmission']),
});

export type QueueDefinition = v.InferOutput<typeof queueDefinitionSchema>;

export const queueStateSchema = v.object({
  lanes: v.array(laneStateSchema),
  /** How many messages have been put, and how many have left with each outcome. */
  counts: countsSchema,
  /** A spare copy, so that a backlog is still forwarded if the definition's record is damaged. */
  definition: v.optional(queueDefinitionSchema),
  /** How many of its messages have a backout count. */
  backedOut: v.optional(v.number()),
  /** Whether the queue may hold publications, whose message ids are not indexed. */
  published: v.optional(v.boolean()),
});

export type QueueState = v.InferOutput<typeof queueStateSchema>;

export function queueStateKey(id: string): string {
  return `q/${id}`;
}
