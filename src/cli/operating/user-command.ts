import { createInterface } from 'node:readline';
import { type Readable, Writable } from 'node:stream';
import { editUsersFile } from '../../security/users/edit-users-file.ts';
import {
  parseEntry,
  readMosquittoPasswordFile,
  readUserLines,
} from '../../security/users/password-file.ts';
import { hashPassword } from '../../security/users/password-hash.ts';
import { UsageError } from '../usage-error.ts';

const MAX_NAME_BYTES = 256;
const MAX_PASSWORD_BYTES = 1024;

type Input = Readable & { readonly isTTY?: boolean };

interface UserOptions {
  readonly usersFile: string;
  /** This file's users are listed, but the file is never changed. */
  readonly mosquittoPasswordFile?: string | undefined;
  /** Standard input and output, unless given. */
  readonly input?: Input;
  readonly output?: Writable;
}

/** `holdfast user add NAME` adds a user, or changes the password of one who exists. */
export async function addUser(name: string, options: UserOptions): Promise<void> {
  const { usersFile, input = process.stdin, output = process.stdout } = options;
  checkName(name);
  const password = input.isTTY === true ? await askTwice(input) : await readPiped(input);
  if (password.length === 0) throw new UsageError('The password is empty');
  if (password.length > MAX_PASSWORD_BYTES) throw tooLong();

  const existed = await editUsersFile(usersFile, name, await hashPassword(password));
  output.write(`${existed ? 'Changed the password of' : 'Added'} ${name} in ${usersFile}\n`);
}

export async function removeUser(name: string, options: UserOptions): Promise<void> {
  const { usersFile, output = process.stdout } = options;
  const imported = importedUsers(options).includes(name);
  const elsewhere = "Mosquitto's password file has this user: use `mosquitto_passwd -D` on it";
  if (!ownUsers(options).includes(name)) {
    const missing = `There is no user ${JSON.stringify(name)} in ${usersFile}`;
    throw new UsageError(imported ? `${missing}. ${elsewhere}` : missing);
  }
  await editUsersFile(usersFile, name);
  output.write(`Removed ${name} from ${usersFile}\n`);
  if (imported) output.write(`${elsewhere}\n`);
}

/** `holdfast user list` prints a name on each line. */
export function listUsers(options: UserOptions): void {
  const { output = process.stdout } = options;
  const names = new Set([...ownUsers(options), ...importedUsers(options)]);
  for (const name of [...names].sort()) output.write(`${name}\n`);
}

/** Leaves the hashes unread, so that a user whose line is damaged can still be removed. */
function ownUsers({ usersFile }: UserOptions): string[] {
  return readUserLines(usersFile).flatMap((line) => parseEntry(line)?.user ?? []);
}

function importedUsers({ mosquittoPasswordFile: path }: UserOptions): string[] {
  return path === undefined ? [] : [...readMosquittoPasswordFile(path).keys()];
}

function checkName(name: string): void {
  if (name === '' || Buffer.byteLength(name) > MAX_NAME_BYTES) {
    throw new UsageError(`A user name must be 1 to ${MAX_NAME_BYTES} bytes long`);
  }
  if (/[:+#/\p{Cc}]/u.test(name) || name !== name.trim()) {
    throw new UsageError(
      'A user name cannot hold : + # / or control characters, nor begin or end with a space',
    );
  }
}

/** All of the input but a final line ending, which `echo` and editors add. */
async function readPiped(input: AsyncIterable<Buffer>): Promise<Buffer> {
  let bytes = Buffer.alloc(0);
  for await (const chunk of input) {
    bytes = Buffer.concat([bytes, chunk]);
    if (bytes.length > MAX_PASSWORD_BYTES + '\r\n'.length) throw tooLong();
  }
  const line = bytes.toString('latin1').replace(/\r?\n$/, '');
  if (line.includes('\n')) throw new UsageError('The password must be a single line');
  return Buffer.from(line, 'latin1');
}

/** Hides the typing: readline turns off the terminal's echo, and its own echo is discarded. */
async function askTwice(input: Input): Promise<Buffer> {
  const nowhere = new Writable({ write: (_chunk, _encoding, done) => done() });
  const terminal = createInterface({ input, output: nowhere, terminal: true, historySize: 0 });
  const lines = terminal[Symbol.asyncIterator]();
  const ask = async (prompt: string): Promise<string> => {
    process.stderr.write(prompt);
    const line = await lines.next();
    process.stderr.write('\n');
    if (line.done === true) throw new UsageError('No password was given');
    return line.value;
  };
  try {
    const password = await ask('Password: ');
    if ((await ask('Again: ')) !== password) throw new UsageError('The passwords differ');
    return Buffer.from(password);
  } finally {
    terminal.close();
  }
}

function tooLong(): UsageError {
  return new UsageError(`The password is longer than ${MAX_PASSWORD_BYTES} bytes`);
}
