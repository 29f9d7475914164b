import type { Writable } from 'node:stream';
import type { Fields, Log } from './log.ts';

export const LOG_LEVELS = ['debug', 'info', 'warn', 'error'] as const;
export const LOG_FORMATS = ['text', 'json'] as const;

type Level = (typeof LOG_LEVELS)[number];

export interface LogSettings {
  readonly level: Level;
  readonly format: (typeof LOG_FORMATS)[number];
}

const LONGEST_VALUE = 1000;
/** Lines are dropped, and counted, while this many bytes wait for a stalled reader. */
const MAX_UNWRITTEN_BYTES = 1024 * 1024;

/** Writes one line for each event, as text for people or JSON for machines. */
export class LogWriter implements Log {
  private linesLost = 0;

  constructor(
    public settings: LogSettings,
    private readonly output: Writable,
  ) {
    // A broker does not stop because its log has gone.
    output.on('error', () => undefined);
  }

  readonly debug = (fields: Fields, text: string): void => this.write('debug', fields, text);
  readonly info = (fields: Fields, text: string): void => this.write('info', fields, text);
  readonly warn = (fields: Fields, text: string): void => this.write('warn', fields, text);
  readonly error = (fields: Fields, text: string): void => this.write('error', fields, text);

  private write(level: Level, fields: Fields, text: string): void {
    if (LOG_LEVELS.indexOf(level) < LOG_LEVELS.indexOf(this.settings.level)) return;
    if (this.output.writableLength > MAX_UNWRITTEN_BYTES) {
      this.linesLost += 1;
      return;
    }
    const time = new Date().toISOString();
    const entries = Object.entries({ ...fields, linesLost: this.linesLost || undefined })
      .filter(([, value]) => value !== undefined)
      .map(([key, value]) => [key, shortened(value)] as const);
    this.linesLost = 0;

    const line =
      this.settings.format === 'json'
        ? JSON.stringify({ time, level, msg: text, ...Object.fromEntries(entries) })
        : [time, level.toUpperCase().padEnd(5), text, ...entries.map(asText)].join(' ');
    this.output.write(`${escaped(line)}\n`);
  }
}

function shortened(value: Fields[string]): Fields[string] {
  const isLong = typeof value === 'string' && value.length > LONGEST_VALUE;
  return isLong ? `${value.slice(0, LONGEST_VALUE)}...` : value;
}

function asText([key, value]: readonly [string, Fields[string]]): string {
  const text = String(value);
  return `${key}=${/^[\w./:@[\]-]+$/.test(text) ? text : JSON.stringify(text)}`;
}

/** Escapes the control characters that JSON leaves alone, but that a terminal would obey. */
function escaped(line: string): string {
  return line.replace(/[\u007f-\u009f\u2028-\u202e\u2066-\u2069]/g, (character) => {
    return `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;
  });
}
