/** Finds out from Linux's sysfs whether a directory is on an SD card or eMMC. */

import { existsSync } from 'node:fs';
import { readdir, readFile, realpath, stat } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';

/** How many layers of device-mapper or RAID are looked beneath. */
const MAX_LAYERS = 8;

/** The card's name, such as `mmcblk0p2`. Undefined for any other disk, or if there is no telling. */
export async function findCard(directory: string, systemRoot = '/'): Promise<string | undefined> {
  let place = directory;
  while (!existsSync(place)) place = dirname(place);
  try {
    return await cardBeneath(await deviceOf(await realpath(place), systemRoot), MAX_LAYERS);
  } catch {
    return undefined;
  }
}

/** The device's folder in sysfs. Its number comes first, since `/dev/root` names no device. */
async function deviceOf(place: string, systemRoot: string): Promise<string> {
  const { dev } = await stat(place, { bigint: true });
  const major = (dev >> 8n) & 0xfffn;
  const minor = (dev & 0xffn) | ((dev >> 12n) & 0xffffff00n);
  const numbered = join(systemRoot, `sys/dev/block/${major}:${minor}`);
  if (existsSync(numbered)) return numbered;

  // Btrfs gives its files the number of no real device.
  const source = sourceOf(place, await readFile(join(systemRoot, 'proc/self/mounts'), 'utf8'));
  return join(systemRoot, 'sys/class/block', basename(await realpath(join(systemRoot, source))));
}

/** What is mounted at the deepest mount point above `place`. A later mount hides an earlier one. */
function sourceOf(place: string, mounts: string): string {
  let deepest = { source: '', point: '' };
  for (const line of mounts.split('\n')) {
    const [source = '', escaped = ''] = line.split(' ');
    const point = join(escaped.replaceAll('\\040', ' '), '/');
    const isAbove = escaped !== '' && `${place}/`.startsWith(point);
    if (isAbove && point.length >= deepest.point.length) deepest = { source, point };
  }
  return deepest.source;
}

async function cardBeneath(link: string, layers: number): Promise<string | undefined> {
  const device = await realpath(link);
  if (basename(device).startsWith('mmcblk')) return basename(device);
  const disk = existsSync(join(device, 'partition')) ? dirname(device) : device;
  const lower = join(disk, 'slaves');
  if (layers === 0 || !existsSync(lower)) return undefined;
  for (const name of await readdir(lower)) {
    const card = await cardBeneath(join(lower, name), layers - 1);
    if (card !== undefined) return card;
  }
  return undefined;
}
