import { createHash } from 'node:crypto';
import {
  appendFileSync,
  closeSync,
  fsyncSync,
  mkdirSync,
  openSync,
  readdirSync,
  readSync,
  renameSync,
  rmSync,
} from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { gunzipSync } from 'node:zlib';

const READ_BYTES = 64 * 1024;

interface EmbeddedAddon {
  readonly sha256: string;
  /**
   * The file in pieces, each gzipped and in base64. Once glibc has freed one large block, it lets
   * every thread keep twice that much unused, so a start avoids large strings and buffers.
   */
  readonly pieces: readonly string[];
  /** Filled by `process.dlopen`. The build points the owning package's loader at it. */
  readonly module: { readonly exports: object };
}

/** Supplied by build/addons.js, in single binaries only. */
declare const EMBEDDED_ADDONS: Readonly<Record<string, EmbeddedAddon>> | undefined;

/**
 * Makes a package's native addon ready; call it before importing that package. Outside a single
 * binary the package finds its own addon, and this does nothing.
 *
 * A shared library can be loaded only from a file. That file goes under the data directory,
 * since /tmp is often mounted noexec on a gateway.
 */
export function loadEmbeddedAddon(name: string, dataDirectory: string): void {
  if (typeof EMBEDDED_ADDONS === 'undefined') return;
  const addon = EMBEDDED_ADDONS[name];
  if (addon === undefined) throw new Error(`This binary was built without the ${name} addon`);
  const alreadyLoaded = Object.keys(addon.module.exports).length > 0;
  if (alreadyLoaded) return;

  const directory = resolve(dataDirectory, 'addons', name);
  let path: string;
  try {
    path = unpack(addon, directory);
  } catch (cause) {
    throw new Error(`Cannot unpack the ${name} addon into ${directory}`, { cause });
  }
  try {
    process.dlopen(addon.module, path);
  } catch (cause) {
    const needs = 'it needs a file system not mounted noexec and a recent glibc';
    throw new Error(`Cannot load the ${name} addon (${needs})`, { cause });
  }
}

/** Leaves an intact copy of the addon, and nothing else, in the directory. Returns its path. */
function unpack(addon: EmbeddedAddon, directory: string): string {
  const fileName = `${addon.sha256}.node`;
  const path = join(directory, fileName);
  mkdirSync(directory, { recursive: true, mode: 0o700 });

  // Old versions and half-written files go first: on a full disk their space is needed.
  for (const entry of readdirSync(directory)) {
    if (entry !== fileName) rmSync(join(directory, entry), { recursive: true, force: true });
  }
  if (!isIntact(path, addon.sha256)) {
    writeAtomically(
      path,
      addon.pieces.map((piece) => gunzipSync(Buffer.from(piece, 'base64'))),
    );
  }
  return path;
}

function isIntact(path: string, sha256: string): boolean {
  try {
    return digestOf(path) === sha256;
  } catch {
    // A missing or unreadable file is written again, like a damaged file.
    return false;
  }
}

function digestOf(path: string): string {
  const hash = createHash('sha256');
  const piece = Buffer.allocUnsafeSlow(READ_BYTES);
  const descriptor = openSync(path, 'r');
  try {
    for (let length; (length = readSync(descriptor, piece)) > 0;)
      hash.update(piece.subarray(0, length));
  } finally {
    closeSync(descriptor);
  }
  return hash.digest('hex');
}

/** Writes by renaming, which also protects a running broker that has the old file mapped. */
function writeAtomically(path: string, pieces: readonly Buffer[]): void {
  const partial = `${path}.${process.pid}.partial`;
  try {
    for (const piece of pieces) appendFileSync(partial, piece, { mode: 0o600 });
    sync(partial);
    renameSync(partial, path);
  } finally {
    rmSync(partial, { force: true });
  }
  sync(dirname(path));
}

function sync(path: string): void {
  const descriptor = openSync(path, 'r');
  try {
    fsyncSync(descriptor);
  } finally {
    closeSync(descriptor);
  }
}
