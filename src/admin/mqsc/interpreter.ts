import { printable } from '../../message/printable.ts';
import { ReasonError } from '../../message/reason.ts';
import { MqscSyntaxError, Refusal } from './language/errors.ts';
import { parseCommand } from './language/parser.ts';
import type { Statement } from './language/script.ts';
import { emptyReport, type Report } from './report.ts';
import type { MqscTarget, Origin } from './target.ts';
import { execute } from './verbs/verbs.ts';

const MAX_STATEMENTS = 1000;

const MAX_ECHO_LENGTH = 200;
const MAX_MESSAGE_LENGTH = 1000;
/** A remote report has to fit in one message, and may cross a metered link. */
const MAX_OUTPUT_LENGTH: Record<Origin, number> = { local: 8_000_000, remote: 500_000 };

/**
 * Runs commands in order, going on after any that fails. It does not wait for the disk, so that
 * its caller can add to the same commit: the report may be passed on only after a sync.
 * @throws Refusal if there are too many, and then none has been run
 */
export async function interpret(
  statements: Iterable<Statement>,
  target: MqscTarget,
  origin: Origin,
): Promise<Report> {
  const report = emptyReport();
  let room = MAX_OUTPUT_LENGTH[origin];
  for (const { line, text, problem } of bounded(statements)) {
    const say = (kind: string, message: string): void => {
      report.lines.push(`${kind}, line ${line}: ${shortened(message, MAX_MESSAGE_LENGTH)}`);
    };
    report.read += 1;
    report.lines.push(`${String(line).padStart(6)} : ${shortened(text, MAX_ECHO_LENGTH)}`);
    try {
      if (problem !== undefined) throw new MqscSyntaxError(problem);
      const command = parseCommand(text);
      const warnings: string[] = [];
      const warn = (one: string): void => void warnings.push(one);
      const answer = await execute(command, { ...target, origin, warn });
      const lines = answer.map(printable);
      if (command.verb === 'DISPLAY') room = spend(room, lines);
      for (const warning of warnings) say('Warning', warning);
      report.lines = report.lines.concat(lines);
    } catch (error) {
      if (target.manager.stopped) throw error;
      if (error instanceof MqscSyntaxError) {
        report.syntaxErrors += 1;
        say('Syntax error', error.message);
      } else {
        report.failures += 1;
        say('Error', causeOf(error));
      }
    }
  }
  return report;
}

function bounded(statements: Iterable<Statement>): Statement[] {
  const taken: Statement[] = [];
  for (const statement of statements) {
    if (taken.push(statement) <= MAX_STATEMENTS) continue;
    throw new Refusal(`at most ${MAX_STATEMENTS} commands can be sent at once; none was run`);
  }
  return taken;
}

function spend(room: number, lines: readonly string[]): number {
  const left = lines.reduce((rest, line) => rest - line.length, room);
  if (left >= 0) return left;
  throw new Refusal('there is too much to show; narrow the name, or ask for fewer attributes');
}

/** An error of any other kind is a fault in the broker, and is thrown again. */
function causeOf(error: unknown): string {
  if (error instanceof Refusal) return error.message;
  if (error instanceof ReasonError) return `${error.message} (${error.code} ${error.reason})`;
  throw error;
}

function shortened(text: string, length: number): string {
  const safe = printable(text.slice(0, length + 1));
  return safe.length > length ? `${printable(safe.slice(0, length))}…` : safe;
}
