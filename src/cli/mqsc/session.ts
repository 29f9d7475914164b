import { createInterface } from 'node:readline';
import * as v from 'valibot';
import type { Request } from '../../admin/commands.ts';
import { askBroker } from '../../admin/control-socket.ts';
import { ScriptReader, type Statement, statementsOf } from '../../admin/mqsc/language/script.ts';
import { emptyReport, reportSchema, summaryOf } from '../../admin/mqsc/report.ts';
import { findDataDirectory } from '../../config/load.ts';
import { describeError } from '../../host/errors.ts';
import { decodeText, MAX_TEXT_FILE_BYTES, readTextFile } from '../../host/text-file.ts';
import { printable } from '../../message/printable.ts';
import { parseDuration } from '../../schema/units.ts';
import type { Flags } from '../flags.ts';
import { controlCommand } from '../operating/control-commands.ts';
import { carryOnWhenOutputFails } from '../output-errors.ts';
import { UsageError } from '../usage-error.ts';

type Remote = Extract<Request, { command: 'mqsc' }>['remote'];

const DEFAULT_WAIT = '30s';
/** Commands go in batches, each one sync and one round trip, that always fit in a request. */
const BATCH_STATEMENTS = 100;
const BATCH_CHARACTERS = 100_000;

export async function mqscCommand(file: string | undefined, flags: Flags): Promise<void> {
  const remote = remoteOf(flags);
  if (flags.dump) {
    if (file !== undefined || remote) throw new UsageError('--dump takes no file or queue manager');
    return controlCommand({ command: 'mqsc-dump' }, flags);
  }
  carryOnWhenOutputFails();
  const session = new Session(findDataDirectory(flags, process.env), remote);
  if (file === undefined && process.stdin.isTTY) await runInteractively(session);
  else await session.run(statementsOf(await readScript(file)));

  const { totals } = session;
  process.stdout.write(`${summaryOf(totals)}\n`);
  if (totals.syntaxErrors > 0) process.exitCode = 2;
  else if (totals.failures > 0) process.exitCode = 1;
}

class Session {
  readonly totals = emptyReport();

  constructor(
    private readonly directory: string,
    readonly remote: Remote,
  ) {}

  async run(statements: Iterable<Statement>): Promise<void> {
    let batch: Statement[] = [];
    let characters = 0;
    for (const statement of statements) {
      characters += statement.text.length;
      if (batch.push(statement) < BATCH_STATEMENTS && characters < BATCH_CHARACTERS) continue;
      await this.send(batch);
      batch = [];
      characters = 0;
    }
    if (batch.length > 0) await this.send(batch);
  }

  private async send(statements: Statement[]): Promise<void> {
    const request: Request = { command: 'mqsc', statements, remote: this.remote };
    const reply = await askBroker(this.directory, request);
    if (!reply.ok)
      throw new Error(`from line ${statements[0]?.line ?? 1}: ${printable(reply.text)}`);
    const report = v.parse(reportSchema, reply.data);
    for (const count of ['read', 'syntaxErrors', 'failures'] as const) {
      this.totals[count] += report[count];
    }
    process.stdout.write(`${report.lines.join('\n')}\n`);
  }
}

async function runInteractively(session: Session): Promise<void> {
  const reader = new ScriptReader();
  const name = session.remote?.queueManager ?? 'mqsc';
  const terminal = createInterface({ input: process.stdin, output: process.stdout });
  const prompt = (): void => {
    terminal.setPrompt(reader.isContinuing ? `${' '.repeat(name.length)}+ ` : `${name}> `);
    terminal.prompt();
  };
  const input = { isOpen: true };
  terminal.on('close', () => (input.isOpen = false));

  process.stdout.write('Type MQSC commands, and END to finish.\n');
  prompt();
  for await (const line of terminal) {
    const statements = reader.read(line);
    await session.run(statements).catch((error: unknown) => {
      session.totals.read += statements.length;
      session.totals.failures += statements.length;
      process.stderr.write(`holdfast: ${describeError(error)}\n`);
    });
    if (reader.ended) break;
    if (input.isOpen) prompt();
  }
  terminal.close();
  await session.run(reader.finish());
}

async function readScript(file: string | undefined): Promise<string> {
  try {
    return file === undefined
      ? decodeText('standard input', await readInput())
      : readTextFile(file);
  } catch (error) {
    throw new UsageError(describeError(error));
  }
}

async function readInput(): Promise<Buffer> {
  const chunks: Buffer[] = [];
  let length = 0;
  const input: AsyncIterable<Buffer> = process.stdin;
  for await (const chunk of input) {
    chunks.push(chunk);
    length += chunk.length;
    if (length > MAX_TEXT_FILE_BYTES) {
      throw new Error(`a script is at most ${MAX_TEXT_FILE_BYTES / 2 ** 20} MiB`);
    }
  }
  return Buffer.concat(chunks);
}

function remoteOf({ queueManager, wait }: Flags): Remote {
  if (typeof queueManager !== 'string') {
    if (wait === undefined) return undefined;
    throw new UsageError('--wait has no effect without --queue-manager');
  }
  if (!/^[\w./%-]{1,64}$/.test(queueManager)) {
    throw new UsageError('--queue-manager must name a queue manager');
  }
  try {
    return { queueManager, waitMs: Math.max(1, parseDuration(wait ?? DEFAULT_WAIT)) };
  } catch (error) {
    throw new UsageError(`--wait ${describeError(error)}`);
  }
}
