import { dirname, resolve } from 'node:path';
import { parse, TomlError } from 'smol-toml';
import * as v from 'valibot';
import { describeError } from '../host/errors.ts';
import { readTextFile } from '../host/text-file.ts';
import { printable } from '../message/printable.ts';
import { ConfigError, type KeyPath, type Problem } from './config-error.ts';
import { type ConfigFile, fileSchema } from './schema.ts';

const MAX_REPORTED = 20;
/** How far to look for the end of a value that spans lines, when finding a key's line. */
const LONGEST_VALUE_LINES = 200;

/** A configuration file, or the lack of one. It can say on which line a problem lies. */
export class Source {
  readonly file: ConfigFile;
  private readonly lines: readonly string[];
  private readonly problems: Problem[] = [];

  /** @throws ConfigError */
  constructor(private readonly path: string | undefined) {
    const text = path === undefined ? '' : read(path);
    this.lines = text.split('\n');
    const result = v.safeParse(fileSchema, this.parse(text));
    if (!result.success) {
      for (const issue of result.issues) {
        const keys = issue.path?.map(({ key }) => (typeof key === 'number' ? key : String(key)));
        this.complain(keys ?? [], issue.message);
      }
      throw this.error();
    }
    this.file = result.output;
  }

  /** A path in the file is relative to the file, wherever the broker was started from. */
  resolve<Path extends string | undefined>(path: Path): string | Path {
    return path === undefined ? path : resolve(dirname(this.path ?? '.'), path);
  }

  complain(path: KeyPath, text: string): void {
    this.problems.push({ path, text });
  }

  /** @throws ConfigError if there have been complaints */
  check(): void {
    if (this.problems.length > 0) throw this.error();
  }

  private error(): ConfigError {
    const located = this.problems.slice(0, MAX_REPORTED).map(({ path, text }) => {
      const key = path.filter((step) => typeof step === 'string').join('.');
      const lines = `${printable(key)}: ${text}`.split('\n').map(printable);
      return { line: this.lineOf(path), text: lines.join('\n  ') };
    });
    located.sort((a, b) => a.line - b.line);
    const place = (line: number): string => (this.path ? `${this.path}:${line}: ` : '');
    return new ConfigError(located.map(({ line, text }) => place(line) + text).join('\n'));
  }

  private parse(text: string): unknown {
    try {
      return parse(text);
    } catch (error) {
      if (!(error instanceof TomlError)) throw error;
      // The library goes on to quote the lines around, and they may hold a password.
      const [cause = ''] = error.message.replace('Invalid TOML document: ', '').split('\n');
      const advice = adviceOn(this.lines[error.line - 1] ?? '');
      throw new ConfigError(`${this.path ?? ''}:${error.line}:${error.column}: ${cause}${advice}`);
    }
  }

  /**
   * The parser keeps no positions, so it is asked instead: a key is on the first line by which the
   * file has defined it. A key that is missing is placed at its table.
   */
  private lineOf(path: KeyPath): number {
    if (path.length === 0) return 1;
    if (!this.isDefinedBy(this.lines.length, path)) return this.lineOf(path.slice(0, -1));
    let low = 1;
    let high = this.lines.length;
    while (low < high) {
      const middle = (low + high) >>> 1;
      if (this.isDefinedBy(middle, path)) high = middle;
      else low = middle + 1;
    }
    return low;
  }

  private isDefinedBy(line: number, path: KeyPath): boolean {
    for (let end = line; end < line + LONGEST_VALUE_LINES; end += 1) {
      try {
        return holds(parse(this.lines.slice(0, end).join('\n')), path);
      } catch {
        // The cut fell inside a value. Take the next line too.
      }
    }
    return true;
  }
}

function read(path: string): string {
  try {
    return readTextFile(path);
  } catch (error) {
    throw new ConfigError(describeError(error));
  }
}

function holds(value: unknown, [key, ...rest]: KeyPath): boolean {
  if (key === undefined) return true;
  if (typeof value !== 'object' || value === null || !Object.hasOwn(value, key)) return false;
  return holds(Reflect.get(value, key), rest);
}

/** The usual reasons why a line that looks right is not TOML. */
function adviceOn(line: string): string {
  if (/[“”‘’„]/.test(line)) return '; use plain quotes ("), not typographic ones';
  if (/[\u00a0\u200b\u3000]/.test(line)) return '; the line has an unusual space, so retype it';
  if (line.includes('\r')) return '; lines must end in LF or CRLF, not in CR alone';
  if (line.startsWith('```')) return '; remove the ``` lines, which are Markdown';
  if (/^\s*(;|\/\/)/.test(line)) return '; a comment starts with #';
  if (/^\s*[\w.-]+\s*(:|\s[^=\s])/.test(line)) return '; write it as key = value';
  if (/=\s*"[^"]*\\/.test(line)) return "; put text with backslashes in single quotes ('…')";
  if (/=\s*(true|false|yes|no|on)\s*$/i.test(line)) return '; write true or false, in lower case';
  if (/=\s*([\d.]+ +[A-Za-z]|[^\s"'[{]*[A-Za-z/:#])/.test(line))
    return '; text, times and sizes go in quotes';
  return '';
}
