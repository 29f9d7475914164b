import { existsSync } from 'node:fs';
import { loadSettings } from '../config/load.ts';
import { type Environment, type Flags, readOverrides } from '../config/overrides.ts';
import type { Settings } from '../config/settings.ts';
import { Source } from '../config/source.ts';
import type { Host } from '../host/host.ts';
import { readTextFile } from '../host/text-file.ts';
import { boardAt } from './board.ts';
import { settleIdentity } from './identity.ts';
import { NameTemplate } from './name-template.ts';

/**
 * `holdfast run --name-file`: settles who this device is, and returns how to load its settings.
 * The file's template ranks below a name given in any other way, and above the host name.
 */
export async function loaderForDevice(
  nameFile: string,
  flags: Flags,
  environment: Environment,
  host: Host,
): Promise<() => Settings> {
  const givenName = (): string | undefined => {
    const { name, config } = readOverrides(flags, environment);
    return name ?? new Source(config).file.name;
  };
  const { name: usualName, dataDirectory } = loadSettings(flags, environment);
  const usesFile = givenName() === undefined && existsSync(nameFile);
  const template = new NameTemplate(usesFile ? readTextFile(nameFile).trim() : usualName, nameFile);

  const name = await settleIdentity(template, { dataDirectory, board: boardAt('/'), host });
  return () => loadSettings({ ...flags, name: givenName() ?? name }, environment);
}
