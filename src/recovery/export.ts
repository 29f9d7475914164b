import { isUtf8 } from 'node:buffer';
import { Timeline } from '../manager/index.ts';
import { type Message, messageId } from '../message/message.ts';
import { describeFinding } from '../store/inspection.ts';
import { dryRun, withScrub } from './dry-run.ts';
import type { RecoveryJob } from './replacement.ts';
import { PRIORITIES, queuedIn, segmentsOf, storedQueues } from './stored-queues.ts';

export interface Exported {
  readonly messages: number;
  /** The damage that the export skipped. */
  readonly problems: readonly string[];
}

/** Gives `write` every intact queued message as a line of JSON, in the order of delivery. */
export function exportMessages(
  job: RecoveryJob,
  onlyQueue: string | undefined,
  write: (lines: string) => Promise<void>,
): Promise<Exported> {
  return withScrub(job, (scrub) => {
    return dryRun(job, scrub, async (store) => {
      const timeline = new Timeline(store, job.host);
      let messages = 0;
      let found = false;
      for await (const queue of storedQueues(store)) {
        const { name } = queue.definition;
        if (onlyQueue !== undefined && name !== onlyQueue) continue;
        found = true;
        for (const priority of PRIORITIES) {
          for await (const segment of segmentsOf(store, queue, priority)) {
            const queued = [...queuedIn(segment)].map(([, message]) => timeline.corrected(message));
            await write(queued.map((message) => lineFor(name, message)).join(''));
            job.progress('exporting messages', (messages += queued.length));
          }
        }
      }
      if (onlyQueue !== undefined && !found) {
        throw new Error(
          `the store has no queue named ${onlyQueue}. Leave out --queue to export all`,
        );
      }
      return { messages, problems: scrub.findings.map(describeFinding) };
    });
  });
}

function lineFor(queue: string, message: Message): string {
  const { topic, priority, qos, retain, putTime, body } = message;
  const descriptor = { queue, id: messageId(message), topic, priority, qos, retain, putTime };
  const headers = Object.keys(message.headers).length > 0 ? toJson(message.headers) : undefined;
  const content = isUtf8(body)
    ? { body: body.toString() }
    : { bodyBase64: body.toString('base64') };
  return `${JSON.stringify({ ...descriptor, headers, ...content })}\n`;
}

/** Converts values that JSON lacks: bytes to base64, and bigints and non-finite numbers to text. */
function toJson(value: unknown): unknown {
  if (Buffer.isBuffer(value)) return value.toString('base64');
  if (typeof value === 'bigint') return String(value);
  if (typeof value === 'number' && !Number.isFinite(value)) return String(value);
  if (Array.isArray(value)) return value.map(toJson);
  if (typeof value !== 'object' || value === null) return value;
  return Object.fromEntries(Object.entries(value).map(([key, each]) => [key, toJson(each)]));
}
