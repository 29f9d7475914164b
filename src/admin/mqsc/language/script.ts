import * as v from 'valibot';

export const MAX_STATEMENT_LENGTH = 32_768;

const CARD_COLUMNS = 80;
const CARD_TEXT_COLUMNS = 72;
/** No command ends like this, so a command of 80 characters is never taken for a numbered line. */
const SEQUENCE_NUMBER = /^[A-Z0-9]{5}\d{3}$/;

export const statementSchema = v.object({
  /** The line on which the statement starts. */
  line: v.number(),
  text: v.string(),
  /** Why the statement cannot be run, if reading it has shown that already. */
  problem: v.optional(v.string()),
});

/** One command, with its lines joined. */
export type Statement = v.InferOutput<typeof statementSchema>;

/** Turns lines into statements: drops comments and sequence numbers, and joins continuations. */
export class ScriptReader {
  /** Whether END has been read. Nothing after it counts. */
  ended = false;

  private line = 0;
  private startLine = 0;
  private text = '';
  private inString = false;
  private continuation: '+' | '-' | undefined;

  get isContinuing(): boolean {
    return this.continuation !== undefined;
  }

  /** The statements that this line completes. */
  read(written: string): Statement[] {
    this.line += 1;
    let line = withoutSequenceNumber(written.trimEnd());
    if (line === '' || this.isComment(line)) return [];
    if (this.continuation !== '-') line = line.trimStart();

    const last = line.at(-1);
    this.continuation = last === '+' || last === '-' ? last : undefined;
    const statements: Statement[] = [];
    for (const character of this.isContinuing ? line.slice(0, -1) : line) {
      if (character === ';' && !this.inString) statements.push(...this.take());
      else this.append(character);
    }
    return this.isContinuing ? statements : [...statements, ...this.take()];
  }

  /** A script that stops in the middle of a command may have been cut short, so that is not run. */
  finish(): Statement[] {
    const problem = 'the script ends in the middle of this command';
    return this.take().map((statement) => ({ ...statement, problem }));
  }

  private isComment(line: string): boolean {
    return (this.isContinuing ? line : line.trimStart()).startsWith('*');
  }

  private append(character: string): void {
    if (this.text === '') this.startLine = this.line;
    if (character === "'") this.inString = !this.inString;
    if (this.text.length <= MAX_STATEMENT_LENGTH) this.text += character;
  }

  private take(): Statement[] {
    const isTooLong = this.text.length > MAX_STATEMENT_LENGTH;
    const statement = { line: this.startLine, text: this.text.trim() };
    this.text = '';
    this.inString = false;
    this.ended ||= !isTooLong && /^(END|EXIT|QUIT)$/i.test(statement.text);
    if (this.ended) return [];
    if (isTooLong) {
      return [
        { ...statement, problem: `a command has at most ${MAX_STATEMENT_LENGTH} characters` },
      ];
    }
    return statement.text === '' ? [] : [statement];
  }
}

export function* statementsOf(script: string): Generator<Statement> {
  const reader = new ScriptReader();
  // Editors for DOS and for z/OS leave these at either end of a file.
  const text = script.replace(/^\ufeff/, '').replaceAll('\x1a', '');
  for (const line of text.split(/\r\n|[\r\n\x85]/)) yield* reader.read(line);
  yield* reader.finish();
}

function withoutSequenceNumber(line: string): string {
  if (line.length > 2 * CARD_COLUMNS) return line;
  const columns = Array.from(line);
  const isCard = SEQUENCE_NUMBER.test(columns.slice(CARD_TEXT_COLUMNS).join(''));
  return isCard ? columns.slice(0, CARD_TEXT_COLUMNS).join('').trimEnd() : line;
}
