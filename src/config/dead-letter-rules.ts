/** `[[dead_letter_rule]]`. docs/queuing.md explains each key. */

import * as v from 'valibot';
import { reasonCodeOf, REASON_CODES } from '../message/reason.ts';
import { nearest } from '../message/spelling.ts';
import type { DeadLetterAction, DeadLetterRule } from '../monitors/dead-letter-rule.ts';
import {
  count,
  flag,
  listOf,
  objectName,
  oneOf,
  queueName,
  table,
  tables,
  text,
  topicFilter,
} from '../schema/fields.ts';
import { duration, parsedBy } from '../schema/units.ts';

const { optional } = v;

const DEFAULT_INTERVAL_MS = 60_000;

const reason = parsedBy(v.union([text, count], 'must be a name or a number'), (written) => {
  const code = reasonCodeOf(String(written));
  if (code !== undefined) return code;
  const guess = nearest(String(written), Object.keys(REASON_CODES));
  throw new Error(`is not a reason code${guess === undefined ? '' : `; did you mean ${guess}?`}`);
});

const entrySchema = table({
  reason: optional(v.pipe(listOf(reason), v.minLength(1, 'needs at least one reason'))),
  queue: optional(text),
  queue_manager: optional(text),
  topic: optional(topicFilter),
  message_type: optional(oneOf(['datagram', 'request', 'reply', 'report'])),
  persistent: optional(flag),
  format: optional(text),
  user: optional(text),
  reply_queue: optional(text),
  application: optional(text),

  action: oneOf(['retry', 'forward', 'discard', 'ignore']),
  forward_queue: optional(queueName),
  forward_manager: optional(objectName),
  keep_header: optional(flag),
  attempts: optional(count),
  interval: optional(v.pipe(duration, v.minValue(1000, 'must be at least 1s'))),
});

type Entry = v.InferOutput<typeof entrySchema>;

function actionOf(entry: Entry): DeadLetterAction {
  const { action, forward_queue: queue, forward_manager: queueManager, keep_header } = entry;
  if (action === 'forward') {
    if (queue === undefined) throw new Error('forwards, so it needs a forward_queue');
    return { kind: action, to: { queue, queueManager }, keepHeader: keep_header ?? true };
  }
  if ((queue ?? queueManager ?? keep_header) !== undefined) {
    throw new Error('has forward_queue, forward_manager or keep_header, but does not forward');
  }
  return { kind: action };
}

function ruleOf(entry: Entry): DeadLetterRule {
  const { queue, topic, persistent, format, user, application } = entry;
  return {
    pattern: {
      ...{ queue, topic, persistent, format, user, application },
      reasons: entry.reason,
      queueManager: entry.queue_manager,
      messageType: entry.message_type,
      replyQueue: entry.reply_queue,
    },
    action: actionOf(entry),
    attempts: entry.attempts ?? 1,
    intervalMs: entry.interval ?? DEFAULT_INTERVAL_MS,
  };
}

export const deadLetterRulesSchema = tables(parsedBy(entrySchema, ruleOf));
