import { existsSync } from 'node:fs';
import { mkdir, open, readdir, rename, rm } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { sync } from '../host/durable-files.ts';
import { exclusively, replaceStore, storePath } from '../store/data-directory.ts';
import type { Row } from '../store/engine.ts';
import { checkFormatFile } from '../store/format.ts';
import { describesFiles } from '../store/keys.ts';
import type { Scrub } from '../store/scrub.ts';
import { type Backup, BACKUP_SIGNATURE, readAt, readBackup, writeBackup } from './backup-file.ts';
import { withScrub } from './dry-run.ts';
import { assess } from './repair.ts';
import { fillReplacement, type RecoveryJob } from './replacement.ts';
import { SetAside } from './set-aside.ts';

/** Writes the store as it stood at one commit. The file appears whole or not at all. */
export async function backUp(
  job: RecoveryJob,
  path: string,
): Promise<{ messages: number; bytes: number }> {
  await refuseToOverwrite(path);
  return withScrub(job, async (scrub) => {
    const { problems, intactMessages } = await assess(job, scrub);
    if (problems.length > 0) {
      throw new Error(
        `the store is damaged (${problems[0] ?? ''}), so no backup was made. ` +
          'Use `holdfast store repair` first, or `holdfast store export`',
      );
    }

    await removeAbandoned(path);
    const partial = `${path}.${process.pid}.partial`;
    const file = await open(partial, 'w', 0o600);
    try {
      await writeBackup(file, scrub.format, rowsOf(scrub, job));
      await file.sync();
      await rename(partial, path);
      await sync(dirname(path));
      return { messages: intactMessages, bytes: (await file.stat()).size };
    } finally {
      await file.close();
      await rm(partial, { force: true });
    }
  });
}

/** Deletes the partial files of interrupted backups, which would slowly fill the disk. */
async function removeAbandoned(path: string): Promise<void> {
  const [folder, prefix] = [dirname(path), `${basename(path)}.`];
  for (const name of await readdir(folder)) {
    const pid = name.startsWith(prefix) && /^(\d+)\.partial$/.exec(name.slice(prefix.length))?.[1];
    if (pid && !existsSync(`/proc/${pid}`)) await rm(join(folder, name), { force: true });
  }
}

/** Makes a backup the directory's store. Any store that was there is set aside, whole. */
export async function restore(job: RecoveryJob, path: string): Promise<{ setAsideIn?: string }> {
  const { directory } = job;
  const file = await open(path, 'r');
  try {
    const backup = await readBackup(file, path);
    checkFormatFile(storePath(directory));
    await mkdir(directory, { recursive: true, mode: 0o700 });
    return await exclusively(directory, () => replaceWith(job, backup));
  } finally {
    await file.close();
  }
}

async function replaceWith(job: RecoveryJob, backup: Backup): Promise<{ setAsideIn?: string }> {
  const { directory } = job;
  const old = storePath(directory);
  const aside = existsSync(old) ? await SetAside.plan(directory, old, () => true) : undefined;
  const text =
    'the store was restored from a backup. What it took in since then is missing, and what it ' +
    'delivered since then may be delivered again' +
    (aside === undefined ? '' : `. The store that was here is kept in ${aside.name}`);

  await replaceStore(directory, backup.format, async (path) => {
    await fillReplacement(job, { path, ...backup }, async (_, alarms) => {
      alarms.raise('restored', text);
      await aside?.warnOfGrowth(alarms);
    });
    await aside?.carryOut();
  });
  return aside === undefined ? {} : { setAsideIn: aside.name };
}

function* rowsOf(scrub: Scrub, { progress }: RecoveryJob): Generator<Row> {
  let count = 0;
  for (const row of scrub.rows()) {
    if (describesFiles(row[0])) continue;
    progress('copying records', (count += 1));
    yield row;
  }
}

async function refuseToOverwrite(path: string): Promise<void> {
  if (!existsSync(path)) return;
  const file = await open(path, 'r');
  try {
    const isFile = (await file.stat()).isFile();
    const start = isFile ? await readAt(file, 0, BACKUP_SIGNATURE.length) : undefined;
    if (start?.length === 0 || start?.toString() === BACKUP_SIGNATURE) return;
    throw new Error(`${path} exists and is not a backup. Choose another name`);
  } finally {
    await file.close();
  }
}
