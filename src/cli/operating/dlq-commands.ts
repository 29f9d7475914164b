import type { Command } from 'commander';
import * as v from 'valibot';
import { askBroker } from '../../admin/control-socket.ts';
import { findDataDirectory } from '../../config/load.ts';
import { reasonCodeOf } from '../../message/reason.ts';
import { located } from '../flags.ts';
import { UsageError } from '../usage-error.ts';

interface Flags extends Record<string, unknown> {
  readonly reason?: string;
  readonly limit?: string;
}

const someFailedSchema = v.object({ failed: v.pipe(v.number(), v.minValue(1)) });

export function addDeadLetterCommands(program: Command): void {
  const dlq = program.command('dlq').description('list, retry and discard dead letters');
  const add = (action: string, description: string): Command =>
    located(dlq.command(action))
      .description(description)
      .option('--id <hex>', 'only the message with this id')
      .option('--reason <reason>', 'only those with this reason, such as Q_FULL or 2053')
      .option('--destination <name>', 'only those for this queue or topic; it may end in *')
      .option('--json', 'print JSON')
      .action((flags: Flags) => deadLetterCommand(action, flags));

  add('list', 'show dead letters, and why each is one').option(
    '--limit <count>',
    'show at most this many (default: 100)',
  );
  add('retry', 'send dead letters where they were bound').option('--all', 'every one');
  add('discard', 'delete dead letters for good').option('--all', 'every one');
}

async function deadLetterCommand(action: string, flags: Flags): Promise<void> {
  const { id, destination, all } = flags;
  const reason = flags.reason === undefined ? undefined : parseReason(flags.reason);
  const limit = flags.limit === undefined ? undefined : Number(flags.limit);
  const request = { command: 'dlq', action, id, reason, destination, all, limit };
  const { deadLetterRequestProblem } = await import('../../admin/dead-letter-commands.ts');
  const problem = deadLetterRequestProblem(request);
  if (problem !== undefined) throw new UsageError(problem);

  const reply = await askBroker(findDataDirectory(flags, process.env), request);
  if (!reply.ok) throw new Error(reply.text);
  process.stdout.write(`${flags.json ? JSON.stringify(reply.data, null, 2) : reply.text}\n`);
  if (v.is(someFailedSchema, reply.data)) process.exitCode = 1;
}

function parseReason(written: string): number {
  const code = reasonCodeOf(written);
  if (code !== undefined) return code;
  throw new UsageError(`--reason ${written} is not known; \`holdfast dlq list\` shows the reasons`);
}
