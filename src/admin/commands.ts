import * as v from 'valibot';
import { describeError } from '../host/errors.ts';
import type { AdminManager } from '../manager/index.ts';
import { printable } from '../message/printable.ts';
import { filterProblem } from '../message/topic.ts';
import type { Reply } from './control-socket.ts';
import type { ExaminedSettings } from './doctor/running.ts';
import type { MqscTarget } from './mqsc/target.ts';
import type { Status } from './status.ts';
import { statusText } from './status-text.ts';
import { formatCount } from './text-table.ts';

const requestSchema = v.variant('command', [
  v.object({ command: v.literal('status') }),
  v.object({ command: v.literal('doctor') }),
  v.object({ command: v.literal('reload') }),
  v.object({ command: v.literal('replay'), filter: v.optional(v.string()) }),
  v.object({ command: v.literal('clear-alarms') }),
  v.object({ command: v.literal('end-session'), clientId: v.string() }),
  v.looseObject({ command: v.literal('dlq') }),
  v.object({
    command: v.literal('mqsc'),
    statements: v.array(
      v.object({ line: v.number(), text: v.string(), problem: v.optional(v.string()) }),
    ),
    remote: v.optional(v.object({ queueManager: v.string(), waitMs: v.number() })),
  }),
  v.object({ command: v.literal('mqsc-dump') }),
]);

export type Request = v.InferOutput<typeof requestSchema>;

/** A broker, as its operator's commands see it. */
export interface Administered {
  status(): Status;
  reload(): Promise<void>;
  /** @throws ReasonError while the store is being reopened */
  manager(): AdminManager;
  /** @throws ReasonError while the store is being reopened */
  mqsc(): MqscTarget;
  /** Returns how many messages went with the MQTT session, or nothing if there was none. */
  endSession(clientId: string): number | undefined;
}

/** Only for the control socket, whose clients are the operator on the broker's own machine. */
export async function runCommand(
  broker: Administered & { readonly settings: ExaminedSettings },
  input: unknown,
): Promise<Reply> {
  const parsed = v.safeParse(requestSchema, input);
  if (!parsed.success) throw new Error('the running broker does not know this command');
  const request = parsed.output;

  switch (request.command) {
    case 'status': {
      const status = broker.status();
      return { ok: true, text: statusText(status), data: status };
    }
    case 'doctor': {
      const { examineRunning } = await import('./doctor/running.ts');
      const { checkWear } = await import('./doctor/wear.ts');
      const { settings } = broker;
      const wear = await checkWear(settings.dataDirectory, settings.manager);
      const findings = [...wear, ...examineRunning(broker.status(), settings, Date.now())];
      return { ok: true, text: '', data: findings };
    }
    case 'reload':
      return reload(broker);
    case 'replay':
      return replay(broker.manager(), request.filter);
    case 'clear-alarms': {
      const manager = broker.manager();
      const cleared = manager.admin.alarms.clear();
      await manager.synced();
      return { ok: true, text: `Cleared ${cleared} alarms.`, data: { cleared } };
    }
    case 'end-session':
      return endSession(broker, request.clientId);
    case 'dlq': {
      const { runDeadLetterCommand } = await import('./dead-letter-commands.ts');
      return runDeadLetterCommand(broker.manager(), request);
    }
    case 'mqsc': {
      const { runOperatorCommands } = await import('./mqsc/requests.ts');
      const report = await runOperatorCommands(broker.mqsc(), request.statements, request.remote);
      return { ok: true, text: '', data: report };
    }
    case 'mqsc-dump': {
      const { dump } = await import('./mqsc/dump.ts');
      return { ok: true, text: dump(broker.manager()) };
    }
  }
}

/** A failure's reply includes the error's name, which decides the command's exit code. */
async function reload(broker: Administered): Promise<Reply> {
  try {
    await broker.reload();
    return { ok: true, text: 'The configuration was reloaded.' };
  } catch (error) {
    if (!(error instanceof Error)) throw error;
    return { ok: false, text: describeError(error), data: error.name };
  }
}

async function endSession(broker: Administered, clientId: string): Promise<Reply> {
  const dropped = broker.endSession(clientId);
  if (dropped === undefined) throw new Error(`no MQTT session has the id ${printable(clientId)}`);
  await broker.manager().synced();
  const text = `Ended the session. Messages dropped with it: ${formatCount(dropped)}.`;
  return { ok: true, text, data: { dropped } };
}

async function replay(manager: AdminManager, filter: string | undefined): Promise<Reply> {
  const problem = filter === undefined ? undefined : filterProblem(filter);
  if (problem !== undefined) throw new Error(`the topic filter is not valid: ${problem}`);

  const result = await manager.admin.unrouted.replay(filter);
  const { replayed, remaining, stoppedBy, refusal } = result;
  const counts = `${formatCount(replayed)} messages; ${formatCount(remaining)} remain unrouted`;
  const text = stoppedBy === undefined ? `Replayed ${counts}.` : `${stoppedBy}, after ${counts}`;
  const note = refusal === undefined ? '' : `\nNot all could be published: ${printable(refusal)}`;
  return { ok: stoppedBy === undefined, text: text + note, data: result };
}
