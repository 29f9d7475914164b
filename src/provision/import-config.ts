import * as fs from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { Source } from '../config/source.ts';
import { sync, writeSynced } from '../host/durable-files.ts';
import { describeError } from '../host/errors.ts';
import { readTextFile } from '../host/text-file.ts';
import { reviewForGateway } from './config-review.ts';
import { statOf } from './image.ts';

/** Notepad adds `.txt`, and Explorer hides it. */
const DROPPED_NAMES = ['holdfast.toml', 'holdfast.toml.txt'];
/** The name of a dropped file that has been imported, and has yet to be erased. */
const SPENT_NAME = 'holdfast.toml.imported';
const NOTE_NAME = 'holdfast-note.txt';

export interface ImportTarget {
  readonly config: string;
  readonly dataDirectory: string;
  /** Throws, with the reason, if the broker could not start with this file. */
  check(file: string): void;
}

interface ImportResult {
  readonly imported: boolean;
  readonly note: string;
}

/**
 * Makes a file dropped in `boot` the configuration, if it is a good one, and leaves a note there.
 * After a power cut at any point, one configuration or the other is whole, and the next call
 * finishes the work.
 */
export async function importConfig(
  boot: string,
  target: ImportTarget,
): Promise<ImportResult | undefined> {
  const spent = join(boot, SPENT_NAME);
  await erase(spent);
  const dropped = DROPPED_NAMES.map((name) => join(boot, name)).find(isPlainFile);
  if (dropped === undefined) return undefined;

  let advice: string[];
  try {
    advice = await install(dropped, target);
  } catch (error) {
    const note = await leaveNote(boot, [
      `${dropped} was NOT imported, and the old configuration still runs.`,
      describeError(error).replaceAll(draftOf(target), dropped),
      'Correct the file or delete it. Until then, any password in it can be read from this card.',
    ]);
    return { imported: false, note };
  }

  // Renamed first, so that half an erased file is never taken for a new configuration.
  await fs.rename(dropped, spent);
  await sync(boot);
  await erase(spent);
  const note = await leaveNote(boot, [`${dropped} was imported, and erased from here.`, ...advice]);
  return { imported: true, note };
}

async function install(dropped: string, target: ImportTarget): Promise<string[]> {
  const text = readTextFile(dropped);
  if (text.trim() === '') throw new Error('It is empty; perhaps the card was pulled out too soon.');
  const advice = reviewForGateway(new Source(dropped), target.dataDirectory);

  // The draft is checked in the target directory, from which its relative paths start.
  const directory = dirname(target.config);
  const draft = draftOf(target);
  try {
    await writeSynced(draft, text);
    const { uid, gid } = await fs.stat(directory);
    await fs.chown(draft, uid, gid);
    await fs.chmod(draft, 0o640);
    await sync(draft);
    target.check(draft);
    await fs.rename(draft, target.config);
  } finally {
    if (statOf(draft) !== undefined) await fs.rm(draft);
  }
  await sync(directory);
  return advice;
}

function draftOf({ config }: ImportTarget): string {
  return `${config}.new`;
}

/** On FAT, deleting a file leaves its bytes for any undelete tool to find. */
async function erase(path: string): Promise<void> {
  if (!isPlainFile(path)) return;
  const { size } = await fs.stat(path);
  await fs.writeFile(path, Buffer.alloc(size), { flag: 'r+' });
  await sync(path);
  await fs.rm(path);
  await sync(dirname(path));
}

/** An unchanged note is not rewritten: FAT has no journal, so each write risks the partition. */
async function leaveNote(boot: string, lines: readonly string[]): Promise<string> {
  const path = join(boot, NOTE_NAME);
  const note = `${lines.join('\n')}\n`;
  const forAnyEditor = note.replaceAll('\n', '\r\n');
  if (isPlainFile(path) && (await fs.readFile(path, 'utf8')) === forAnyEditor) return note;
  await fs.rm(path, { force: true });
  await writeSynced(path, forAnyEditor);
  await sync(boot);
  return note;
}

function isPlainFile(path: string): boolean {
  return statOf(path)?.isFile() === true;
}
