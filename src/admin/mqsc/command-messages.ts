/**
 * Both ends of the command queue. A command is MQSC text and is answered with a transcript, or it
 * is a list of statements in JSON, as `holdfast mqsc` sends, and is answered with a report in JSON.
 */

import * as v from 'valibot';
import { describeError } from '../../host/errors.ts';
import { type AdminManager, COMMAND_QUEUE, OBJECT_SCHEMAS } from '../../manager/index.ts';
import type { Headers } from '../../message/headers.ts';
import type { Draft, Message } from '../../message/message.ts';
import { printable } from '../../message/printable.ts';
import { REASON_CODES } from '../../message/reason.ts';
import { answeringIds } from '../../message/report.ts';
import { interpret } from './interpreter.ts';
import { type Statement, statementSchema, statementsOf } from './language/script.ts';
import { type Report, reportSchema, succeeded, transcriptOf } from './report.ts';
import type { MqscTarget } from './target.ts';

const JSON_TYPE = 'application/json';
const REPLY_QUEUE_PREFIX = 'SYSTEM.MQSC.REPLY.';
/** IBM MQ's feedback codes for an action that succeeded, and for one that did not. */
const [SUCCEEDED, FAILED] = [275, 276];

/** Runs the commands in `message`, and gives the reply to it. */
export async function answerCommand(message: Message, target: MqscTarget): Promise<Draft> {
  const { contentType, report: options, userId } = message.headers;
  const isJson = contentType === JSON_TYPE;
  const text = message.body.toString();
  let report: Report;
  try {
    const statements = isJson
      ? v.parse(v.array(statementSchema), JSON.parse(text))
      : statementsOf(text);
    report = await interpret(statements, target, 'remote');
  } catch (error) {
    if (target.manager.stopped) throw error;
    const lines = [`Error: ${printable(describeError(error))}`];
    report = { lines, read: 1, syntaxErrors: 0, failures: 1 };
  }

  const { read, syntaxErrors, failures } = report;
  const from = message.headers.replyTo?.queueManager;
  const fields = { from, user: userId, commands: read, failed: syntaxErrors + failures };
  target.manager.host.log.info(fields, 'ran MQSC from the command queue');
  const headers: Headers = {
    ...answeringIds(message),
    ...(isJson && { contentType }),
    ...(options?.discard && { report: { discard: true } }),
    messageType: 'reply',
    feedback: succeeded(report) ? SUCCEEDED : FAILED,
    format: 'MQSTR',
    bodyIsText: true,
  };
  const body = Buffer.from(isJson ? JSON.stringify(report) : transcriptOf(report));
  return { topic: '', body, qos: message.qos, priority: message.priority, headers };
}

/**
 * Has another queue manager run `statements`. They expire with the wait, so that a gateway that is
 * away does not run them a week later. Only brokers on the way learn the reply queue's name.
 */
export async function askManager(
  manager: AdminManager,
  queueManager: string,
  statements: readonly Statement[],
  waitMs: number,
): Promise<Report> {
  const name = REPLY_QUEUE_PREFIX + manager.host.random.id(12).toUpperCase();
  const attributes = { kind: 'queue', type: 'local', name, dynamic: 'temporary' };
  const replyQueue = v.parse(OBJECT_SCHEMAS.local, attributes);
  manager.admin.objects.define(replyQueue);
  const handle = manager.consumers.handles.open(name);
  try {
    const headers: Headers = {
      messageType: 'request',
      contentType: JSON_TYPE,
      replyTo: { queue: name },
      report: { exception: 'no-data', discard: true },
    };
    const body = Buffer.from(JSON.stringify(statements));
    const draft = { body, headers, qos: 1, timeToLiveMs: waitMs } as const;
    manager.producers.put({ queue: COMMAND_QUEUE, queueManager }, draft, {});
    const got = await handle.consumer.get({ waitMs });
    got?.claim.remove('delivered');
    if (got !== undefined) return reportIn(got.message, queueManager);
    throw new Error(
      `${queueManager} did not answer in ${waitMs / 1000} s. If the commands had not reached it, ` +
        'they have expired; if they had, it may have run them',
    );
  } finally {
    handle.close();
    if (!manager.stopped) manager.consumers.dynamicQueues.release(replyQueue);
  }
}

function reportIn({ headers, body }: Message, queueManager: string): Report {
  if (headers.messageType === 'report') throw new Error(refusalBy(queueManager, headers.feedback));
  const parsed = v.safeParse(v.pipe(v.string(), v.parseJson(), reportSchema), body.toString());
  if (!parsed.success) throw new Error(`the answer from ${queueManager} is not an MQSC report`);
  return { ...parsed.output, lines: parsed.output.lines.map(printable) };
}

function refusalBy(queueManager: string, code = 0): string {
  const reason = Object.entries(REASON_CODES).find(([, number]) => number === code)?.[0] ?? '';
  const advice =
    reason === 'NOT_AUTHORIZED'
      ? '. Each queue manager on the way needs the one before in ADMINS'
      : '';
  return `the commands for ${queueManager} were refused (${code} ${reason})${advice}`;
}
