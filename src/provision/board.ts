import { existsSync, readdirSync, readFileSync, realpathSync } from 'node:fs';
import { join } from 'node:path';
import { LONGEST_FACTS, type Placeholder } from './name-template.ts';

/** The `addr_assign_type` of a MAC address that the maker assigned, and not a random address. */
const PERMANENT_ADDRESS = '0';

/** Each value that this board has for a placeholder, the best first. */
export type Board = (placeholder: Placeholder) => string[];

/** The board whose /sys and /proc are under `root`. */
export function boardAt(root: string): Board {
  return (placeholder) => {
    const found = placeholder === 'serial' ? serialNumbers(root) : macAddresses(root);
    return found
      .map((text) => text.toLowerCase().replace(/[^a-z0-9]/g, ''))
      .map((value) => value.slice(-LONGEST_FACTS[placeholder].length))
      .filter((value) => !/^(0*|f*)$/.test(value));
  };
}

function serialNumbers(root: string): string[] {
  return [
    read(root, 'sys/firmware/devicetree/base/serial-number'),
    read(root, 'sys/devices/soc0/serial_number'),
    /^Serial\s*:(.*)$/m.exec(read(root, 'proc/cpuinfo'))?.[1] ?? '',
  ];
}

/** USB comes last: a dongle can be moved, and some modems all have the same address. */
function macAddresses(root: string): string[] {
  const directory = join(root, 'sys/class/net');
  const interfaces = (existsSync(directory) ? readdirSync(directory).sort() : [])
    .map((name) => join(directory, name))
    .filter((path) => existsSync(join(path, 'device')))
    .filter((path) => read(path, 'addr_assign_type').trim() === PERMANENT_ADDRESS);
  const isUsb = (path: string): boolean => /\/usb\d/.test(realpathSync(path));
  return interfaces
    .toSorted((a, b) => Number(isUsb(a)) - Number(isUsb(b)))
    .map((path) => read(path, 'address'));
}

function read(directory: string, path: string): string {
  try {
    return readFileSync(join(directory, path), 'latin1');
  } catch {
    // Few boards have all of these files.
    return '';
  }
}
