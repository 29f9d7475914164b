/** The ways in to MQSC. Each resolves only when what it reports is on disk. */

import { askManager } from './command-messages.ts';
import { interpret } from './interpreter.ts';
import { type Statement, statementsOf } from './language/script.ts';
import type { Report } from './report.ts';
import type { MqscTarget } from './target.ts';

/** For the control socket alone. With `remote`, they are run at that queue manager. */
export async function runOperatorCommands(
  target: MqscTarget,
  statements: readonly Statement[],
  remote?: { readonly queueManager: string; readonly waitMs: number },
): Promise<Report> {
  if (remote !== undefined) {
    return askManager(target.manager, remote.queueManager, statements, remote.waitMs);
  }
  const report = await interpret(statements, target, 'local');
  await target.manager.synced();
  return report;
}

/**
 * For a caller that has established that the script is an administrator's. It cannot touch
 * processes, listeners, files or the list of administrators.
 * @throws Refusal if it has too many commands
 */
export async function runRemoteScript(target: MqscTarget, script: string): Promise<Report> {
  const report = await interpret(statementsOf(script), target, 'remote');
  await target.manager.synced();
  return report;
}
