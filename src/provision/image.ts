import { lstatSync, readFileSync, readlinkSync, realpathSync, type Stats } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { ConfigError } from '../config/config-error.ts';
import { errorCode } from '../host/errors.ts';

/** The most symbolic links that Linux follows in one path. */
const MAX_LINKS = 40;

/**
 * A mounted root file system. Its paths are resolved as they will be once it has booted: an
 * absolute link starts again from its root, and `..` stops there. Nothing else may be changing it.
 */
export class Image {
  readonly root: string;

  constructor(root: string) {
    const isDirectory = root !== '' && statOf(`${root}/.`)?.isDirectory() === true;
    if (!isDirectory) throw new ConfigError(`--root: "${root}" is not a directory`);
    this.root = realpathSync(root);
  }

  /** Where `path` leads on this machine. The result holds no link, and need not exist. */
  resolve(path: string): string {
    const pending = path.split('/');
    const reached: string[] = [];
    let links = 0;
    for (let name = pending.shift(); name !== undefined; name = pending.shift()) {
      if (name === '..') reached.pop();
      if (['', '.', '..'].includes(name)) continue;

      const here = join(this.root, ...reached, name);
      if (statOf(here)?.isSymbolicLink() !== true) {
        reached.push(name);
        continue;
      }
      links += 1;
      if (links > MAX_LINKS) throw new ConfigError(`${path} in the image is a loop of links`);
      const target = readlinkSync(here);
      if (target.startsWith('/')) reached.length = 0;
      pending.unshift(...target.split('/'));
    }
    return join(this.root, ...reached);
  }

  /** Like {@link resolve}, but does not follow a link in the last component. */
  locate(path: string): string {
    return join(this.resolve(dirname(path)), basename(path));
  }

  stat(path: string): Stats | undefined {
    return statOf(this.resolve(path));
  }

  /** Only plain files are read: a device node in the image would be one of this machine's. */
  read(path: string): Buffer | undefined {
    const stats = this.stat(path);
    if (stats === undefined) return undefined;
    if (!stats.isFile()) throw new ConfigError(`${path} in the image is not a plain file`);
    return readFileSync(this.resolve(path));
  }
}

/** The stats of the entry itself, without following a link. Undefined if it does not exist. */
export function statOf(path: string): Stats | undefined {
  try {
    return lstatSync(path);
  } catch (error) {
    if (['ENOENT', 'ENOTDIR'].includes(errorCode(error) ?? '')) return undefined;
    throw error;
  }
}
