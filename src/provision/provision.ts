import { readFileSync } from 'node:fs';
import importUnit from '../../firmware-bridge/gateway/holdfast-import.service' with { type: 'text' };
import initScript from '../../firmware-bridge/gateway/holdfast-init.sh' with { type: 'text' };
import unit from '../../firmware-bridge/gateway/holdfast.service' with { type: 'text' };
import baseConfig from '../../firmware-bridge/gateway/holdfast.toml' with { type: 'text' };
import { ConfigError } from '../config/config-error.ts';
import { describeError } from '../host/errors.ts';
import { brokerAccount } from './account.ts';
import { type Change, changesFor, type Entry, type Owner, ROOT } from './changes.ts';
import {
  type Configuration,
  generatedConfiguration,
  suppliedConfiguration,
} from './configuration.ts';
import { Image } from './image.ts';
import { LAYOUT } from './layout.ts';
import { NameTemplate } from './name-template.ts';
import { checkPlatform } from './platform.ts';

export interface ProvisionRequest {
  readonly root: string;
  readonly name: string;
  readonly binary: string;
  readonly upstream?: readonly string[];
  readonly passwordFile?: string;
  readonly config?: string;
}

/**
 * Plans the changes that make the image boot as a gateway. It checks everything and writes nothing.
 * @throws ConfigError
 */
export function planProvisioning(request: ProvisionRequest): {
  changes: Change[];
  advice: readonly string[];
} {
  const image = new Image(request.root);
  const name = new NameTemplate(request.name, '--name');
  const { files, advice } = configurationFor(request, image, name);
  const binary = readBinary(request.binary);
  checkPlatform(image, binary, request.binary);

  const account = brokerAccount(image);
  // The broker can read its configuration and credentials, and cannot change them.
  const shared: Owner = { uid: ROOT.uid, gid: account.owner.gid };
  const entries: Entry[] = [
    ...account.entries,
    file(LAYOUT.binary, binary, 0o755),
    { kind: 'directory', path: LAYOUT.data, mode: 0o700, owner: account.owner },
    { kind: 'directory', path: LAYOUT.configDirectory, mode: 0o750, owner: shared },
    file(LAYOUT.nameTemplate, `${name.text}\n`, 0o640, shared),
    ...[...files].map(([path, content]) => file(path, content, 0o640, shared)),
    // The service comes last, so that an interrupted provisioning does not start half a broker.
    ...serviceFor(image),
  ];
  return { changes: changesFor(image, entries), advice };
}

function configurationFor(
  { config, upstream = [], passwordFile }: ProvisionRequest,
  image: Image,
  name: NameTemplate,
): Configuration {
  if (config !== undefined) return suppliedConfiguration(config, image, name);
  const isUpgrade = upstream.length === 0 && passwordFile === undefined;
  if (isUpgrade && image.stat(LAYOUT.config) !== undefined) return { files: new Map(), advice: [] };
  return generatedConfiguration(baseConfig, upstream, passwordFile);
}

function readBinary(path: string): Buffer {
  try {
    return readFileSync(path);
  } catch (error) {
    throw new ConfigError(`--binary: ${describeError(error)}`);
  }
}

function serviceFor(image: Image): Entry[] {
  const has = (...paths: string[]): boolean => paths.some((path) => image.stat(path) !== undefined);
  if (has('/usr/lib/systemd/systemd', '/lib/systemd/systemd')) {
    return [
      file(LAYOUT.importUnit, importUnit, 0o644),
      file(LAYOUT.unit, unit, 0o644),
      { kind: 'link', path: LAYOUT.unitLink, target: LAYOUT.unit },
    ];
  }
  // Debian's sysvinit has an rcS too, but starts only what is linked from /etc/rc2.d.
  if (has('/bin/busybox') && has('/etc/init.d/rcS') && !has('/etc/rc2.d')) {
    return [file(LAYOUT.initScript, initScript, 0o755)];
  }
  throw new ConfigError(
    'the image has neither systemd nor a BusyBox init that runs /etc/init.d/S*, so nothing would ' +
      'start Holdfast',
  );
}

function file(path: string, content: string | Buffer, mode: number, owner = ROOT): Entry {
  const bytes = typeof content === 'string' ? Buffer.from(content) : content;
  return { kind: 'file', path, content: bytes, mode, owner };
}
