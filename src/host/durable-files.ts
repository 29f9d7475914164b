import { copyFile, link, mkdir, open } from 'node:fs/promises';
import { errorCode } from './errors.ts';

/** Syncs a file, or the names in a directory. */
export async function sync(path: string): Promise<void> {
  const file = await open(path, 'r');
  try {
    await file.sync();
  } finally {
    await file.close();
  }
}

export async function writeSynced(path: string, content: string | Buffer): Promise<void> {
  const file = await open(path, 'w', 0o600);
  try {
    await file.writeFile(content);
    await file.sync();
  } finally {
    await file.close();
  }
}

/** Avoids mkdir's `recursive` option, with which Node reports a full disk as a missing file. */
export async function ensureDirectory(path: string): Promise<void> {
  await mkdir(path, { mode: 0o700 }).catch((error: unknown) => {
    if (errorCode(error) !== 'EEXIST') throw error;
  });
}

/** Hard-links a file, which takes no space. On FAT, which has no links, the file is copied. */
export async function linkOrCopy(from: string, to: string): Promise<void> {
  try {
    await link(from, to);
  } catch (error) {
    if (!['EPERM', 'ENOTSUP', 'EXDEV'].includes(errorCode(error) ?? '')) throw error;
    await copyFile(from, to);
    await sync(to);
  }
}
