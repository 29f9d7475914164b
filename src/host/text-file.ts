import { isUtf8 } from 'node:buffer';
import { closeSync, openSync, readSync } from 'node:fs';
import { describeError, errorCode } from './errors.ts';

export const MAX_TEXT_FILE_BYTES = 16 * 1024 * 1024;
const CHUNK_BYTES = 64 * 1024;
const SNIFFED_BYTES = 256;
const LINE_FEED = 0x0a;

const READ_PROBLEMS: Readonly<Record<string, string>> = {
  ENOENT: 'there is no such file',
  EACCES: 'this user has no permission to read it',
  EISDIR: 'it is a directory',
};

/** A file that cannot be used. The message names the file and, where one is at fault, the line. */
export class TextFileError extends Error {
  override readonly name = 'TextFileError';

  /** @param code The system's error code, such as `ENOENT`, if the file could not be read. */
  constructor(
    message: string,
    readonly code?: string,
  ) {
    super(message);
  }

  static atLine(path: string, line: number, problem: string): TextFileError {
    return new TextFileError(`${path}, line ${line}: ${problem}`);
  }
}

/**
 * Reads a file that a person may have saved from any editor: UTF-8 or UTF-16, with or without a
 * byte order mark. Lines of the result end in a line feed alone.
 *
 * @throws TextFileError
 */
export function readTextFile(path: string): string {
  return decodeText(path, readBounded(path));
}

/**
 * A secret that has a file to itself, without the line ends that an editor leaves after it.
 * @throws TextFileError
 */
export function readSecretFile(path: string): string {
  return readTextFile(path).replace(/\n+$/, '');
}

/** {@link readTextFile}, for bytes that have been read already. `path` names them in errors. */
export function decodeText(path: string, bytes: Buffer): string {
  const order = utf16Order(bytes);
  const text = order === undefined ? decodeUtf8(path, bytes) : decodeUtf16(path, bytes, order);
  const nul = text.indexOf('\0');
  if (nul !== -1) throw notText(path, lineAt(text, nul));
  return text.replace(/^\ufeff/, '').replaceAll('\r\n', '\n');
}

/** Counts the bytes as it reads, since a pipe or a device has no size to check first. */
function readBounded(path: string): Buffer {
  const chunks: Buffer[] = [];
  let descriptor: number | undefined;
  try {
    descriptor = openSync(path, 'r');
    const chunk = Buffer.allocUnsafe(CHUNK_BYTES);
    for (let total = 0; total <= MAX_TEXT_FILE_BYTES;) {
      const length = readSync(descriptor, chunk);
      if (length === 0) return Buffer.concat(chunks);
      chunks.push(Buffer.from(chunk.subarray(0, length)));
      total += length;
    }
  } catch (error) {
    const code = errorCode(error);
    const problem = READ_PROBLEMS[code ?? ''] ?? describeError(error);
    throw new TextFileError(`Cannot read ${path}: ${problem}`, code);
  } finally {
    if (descriptor !== undefined) closeSync(descriptor);
  }
  const limit = `${MAX_TEXT_FILE_BYTES / 2 ** 20} MiB`;
  throw new TextFileError(`Cannot read ${path}: it is larger than ${limit}`);
}

type ByteOrder = 'little-endian' | 'big-endian';

/** Without a mark, UTF-16 shows in the zero byte beside each ASCII character. */
function utf16Order(bytes: Buffer): ByteOrder | undefined {
  if (bytes[0] === 0xff && bytes[1] === 0xfe) return 'little-endian';
  if (bytes[0] === 0xfe && bytes[1] === 0xff) return 'big-endian';

  const sniffed = Math.min(bytes.length, SNIFFED_BYTES);
  let lean = 0;
  for (let at = 0; at + 1 < sniffed; at += 2) {
    if (bytes[at] === 0) lean -= 1;
    if (bytes[at + 1] === 0) lean += 1;
  }
  // A stray zero in UTF-8 is an error to report, not a sign of another encoding.
  if (Math.abs(lean) <= sniffed / 16) return undefined;
  return lean > 0 ? 'little-endian' : 'big-endian';
}

function decodeUtf8(path: string, bytes: Buffer): string {
  if (isUtf8(bytes)) return bytes.toString('utf8');
  for (let line = 1, start = 0; ; line += 1) {
    const end = bytes.indexOf(LINE_FEED, start);
    if (end === -1 || !isUtf8(bytes.subarray(start, end))) throw notText(path, line);
    start = end + 1;
  }
}

function decodeUtf16(path: string, bytes: Buffer, order: ByteOrder): string {
  const units = bytes.subarray(0, bytes.length - (bytes.length % 2));
  if (order === 'big-endian') units.swap16();
  const text = units.toString('utf16le');
  const loneSurrogate = text.search(/\p{Surrogate}/u);
  if (loneSurrogate !== -1) throw notText(path, lineAt(text, loneSurrogate));
  if (units.length < bytes.length) throw notText(path, lineAt(text, text.length));
  return text;
}

function lineAt(text: string, index: number): number {
  return text.slice(0, index).split('\n').length;
}

function notText(path: string, line: number): TextFileError {
  return TextFileError.atLine(path, line, 'this is not valid text; save the file as UTF-8');
}
