import { errorCode } from '../../host/errors.ts';
import { readTextFile, TextFileError } from '../../host/text-file.ts';
import { HashFormatError, parsePasswordHash, type PasswordHash } from './password-hash.ts';

export type Users = ReadonlyMap<string, PasswordHash>;

/** Splits `name:hash`. As in Mosquitto, a comment or a line without a colon holds no user. */
export function parseEntry(line: string): { user: string; hash: string } | undefined {
  const colon = line.indexOf(':');
  if (colon === -1 || line.startsWith('#')) return undefined;
  return { user: line.slice(0, colon).trim(), hash: line.slice(colon + 1).trim() };
}

/** The lines of Holdfast's users file, which does not exist until the first user is added. */
export function readUserLines(path: string): string[] {
  try {
    const text = readTextFile(path).trimEnd();
    return text === '' ? [] : text.split('\n');
  } catch (error) {
    if (errorCode(error) === 'ENOENT') return [];
    throw error;
  }
}

/** @throws TextFileError */
export function readUsersFile(path: string): Users {
  return parseUsers(path, readUserLines(path));
}

/** @throws TextFileError */
export function readMosquittoPasswordFile(path: string): Users {
  return parseUsers(path, readTextFile(path).split('\n'));
}

function parseUsers(path: string, lines: readonly string[]): Users {
  const users = new Map<string, PasswordHash>();
  for (const [index, line] of lines.entries()) {
    const entry = parseEntry(line);
    if (entry === undefined) continue;
    if (entry.user === '') throw TextFileError.atLine(path, index + 1, 'the user name is missing');
    try {
      users.set(entry.user, parsePasswordHash(entry.hash));
    } catch (error) {
      if (!(error instanceof HashFormatError)) throw error;
      throw TextFileError.atLine(path, index + 1, error.message);
    }
  }
  return users;
}
