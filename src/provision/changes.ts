import { readFileSync, readlinkSync, type Stats } from 'node:fs';
import * as fs from 'node:fs/promises';
import { dirname, relative } from 'node:path';
import { ConfigError } from '../config/config-error.ts';
import { sync } from '../host/durable-files.ts';
import { type Image, statOf } from './image.ts';

const DRAFT_SUFFIX = '.holdfast-new';
const PARENT_MODE = 0o755;

export interface Owner {
  readonly uid: number;
  readonly gid: number;
}

export const ROOT: Owner = { uid: 0, gid: 0 };

/** A file, directory or link that the image must have. A file or link replaces a link at its path. */
export type Entry = { readonly path: string } & (
  | {
      readonly kind: 'file';
      readonly content: Buffer;
      readonly mode: number;
      readonly owner: Owner;
    }
  | { readonly kind: 'directory'; readonly mode: number; readonly owner: Owner }
  | { readonly kind: 'link'; readonly target: string }
);

export interface Change {
  readonly entry: Entry;
  /** The entry's path on this machine. */
  readonly place: string;
  readonly action: 'create' | 'update';
}

/**
 * The entries that the image does not have yet, each after the directories that it needs.
 * @throws ConfigError if something is in the way
 */
export function changesFor(image: Image, entries: readonly Entry[]): Change[] {
  const changes = new Map<string, Change>();
  const add = (entry: Entry, place: string): void => {
    const parent = dirname(place);
    if (place !== image.root && statOf(parent)?.isDirectory() !== true && !changes.has(parent)) {
      const path = `/${relative(image.root, parent)}`;
      add({ kind: 'directory', path, mode: PARENT_MODE, owner: ROOT }, parent);
    }
    const found = statOf(place);
    if (found !== undefined && found.isDirectory() !== (entry.kind === 'directory')) {
      const problem = found.isDirectory() ? 'is a directory' : 'is not a directory';
      throw new ConfigError(`${entry.path} in the image ${problem}; move it out of the way`);
    }
    if (found !== undefined && isInPlace(entry, place, found)) return;
    changes.set(place, { entry, place, action: found === undefined ? 'create' : 'update' });
  };
  for (const entry of entries) {
    add(entry, entry.kind === 'directory' ? image.resolve(entry.path) : image.locate(entry.path));
  }
  return [...changes.values()];
}

function isInPlace(entry: Entry, place: string, found: Stats): boolean {
  if (entry.kind === 'link') return found.isSymbolicLink() && readlinkSync(place) === entry.target;
  const { mode, owner } = entry;
  const hasAccess = (found.mode & 0o7777) === mode && found.uid === owner.uid;
  if (!hasAccess || found.gid !== owner.gid) return false;
  if (entry.kind === 'directory') return true;
  const mayBeSame = found.isFile() && found.size === entry.content.length;
  return mayBeSame && readFileSync(place).equals(entry.content);
}

/**
 * Writes a draft of every entry before renaming any draft into place, so that an image that is full
 * or read-only is left as it was.
 */
export async function applyChanges(changes: readonly Change[]): Promise<void> {
  const made: string[] = [];
  try {
    for (const change of changes) await stage(change, made);
    for (const { entry, place } of changes) {
      if (entry.kind === 'directory') await setAccess(place, entry);
    }
  } catch (cause) {
    for (const path of made.toReversed()) await fs.rm(path, { recursive: true, force: true });
    throw new Error('the image could not be written to, and is unchanged', { cause });
  }

  for (const { entry, place } of changes) {
    if (entry.kind !== 'directory') await fs.rename(place + DRAFT_SUFFIX, place);
    await sync(dirname(place));
  }
}

async function stage({ entry, place, action }: Change, made: string[]): Promise<void> {
  if (entry.kind === 'directory') {
    if (action === 'update') return;
    await fs.mkdir(place, { mode: 0o700 });
    made.push(place);
    return;
  }

  // An existing draft is left from an interrupted run, or is a link that must not be written
  // through.
  const draft = place + DRAFT_SUFFIX;
  if (statOf(draft) !== undefined) await fs.unlink(draft);
  if (entry.kind === 'link') {
    await fs.symlink(entry.target, draft);
    made.push(draft);
    return;
  }
  await fs.writeFile(draft, '', { flag: 'wx', mode: 0o600 });
  made.push(draft);
  await fs.writeFile(draft, entry.content);
  await setAccess(draft, entry);
  await sync(draft);
}

async function setAccess(path: string, access: { mode: number; owner: Owner }): Promise<void> {
  await fs.chown(path, access.owner.uid, access.owner.gid);
  await fs.chmod(path, access.mode);
}
