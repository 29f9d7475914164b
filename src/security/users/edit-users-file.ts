import { type FileHandle, mkdir, open, realpath, rename, rm, stat } from 'node:fs/promises';
import { dirname } from 'node:path';
import { setTimeout as pause } from 'node:timers/promises';
import { sync } from '../../host/durable-files.ts';
import { errorCode } from '../../host/errors.ts';
import { parseEntry, readUserLines } from './password-file.ts';

const LOCK_ATTEMPTS = 100;
const LOCK_RETRY_MS = 50;

/**
 * Sets a user's hash, or without one removes the user, and leaves every other line as it is. A
 * reader, or a power cut, finds either the old file or the new. Returns whether the user was there.
 */
export async function editUsersFile(file: string, user: string, hash?: string): Promise<boolean> {
  await mkdir(dirname(file), { recursive: true, mode: 0o700 });
  // Renaming onto a symbolic link would replace the link.
  const path = await realpath(file).catch(() => file);
  const draftPath = `${path}.new`;
  const draft = await openExclusively(draftPath);
  let existed: boolean;
  try {
    const lines = readUserLines(path);
    const others = lines.filter((line) => parseEntry(line)?.user !== user);
    existed = others.length < lines.length;
    if (hash !== undefined) others.push(`${user}:${hash}`);

    await draft.writeFile(others.map((line) => `${line}\n`).join(''));
    await keepOwner(draft, path);
    await draft.sync();
    await rename(draftPath, path);
  } catch (error) {
    await rm(draftPath, { force: true });
    throw error;
  } finally {
    await draft.close();
  }
  await sync(dirname(path));
  return existed;
}

/** The draft is also the lock that keeps two commands from losing each other's change. */
async function openExclusively(path: string): Promise<FileHandle> {
  for (let attempt = 0; attempt < LOCK_ATTEMPTS; attempt += 1) {
    try {
      return await open(path, 'wx', 0o600);
    } catch (error) {
      if (errorCode(error) !== 'EEXIST') throw error;
      await pause(LOCK_RETRY_MS);
    }
  }
  throw new Error(`Another command is changing the users. If none is running, remove ${path}`);
}

/** After `sudo holdfast user add`, the broker's own account must still be able to read the file. */
async function keepOwner(draft: FileHandle, path: string): Promise<void> {
  if (process.getuid?.() !== 0) return;
  const { uid, gid } = await stat(path).catch(() => stat(dirname(path)));
  await draft.chown(uid, gid);
}
