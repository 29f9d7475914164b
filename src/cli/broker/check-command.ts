import { accessSync, constants } from 'node:fs';
import { settleAccess } from '../../config/access.ts';
import { ConfigError } from '../../config/config-error.ts';
import { loadSettings } from '../../config/load.ts';
import type { Settings } from '../../config/settings.ts';
import { errorCode } from '../../host/errors.ts';
import type { Flags } from '../flags.ts';

/** `holdfast check FILE`: runs the checks that `run` makes before it opens the store. */
export function checkCommand(file: string, flags: Flags): void {
  const settings = loadSettings({ ...flags, config: file }, process.env);
  const listeners = settleAccess(settings);
  checkUpstreamFiles(settings);

  const downlinks = settings.upstreams.flatMap(({ downlink }) => downlink);
  const counts = Object.entries({
    listener: listeners.length,
    upstream: settings.upstreams.length,
    route: settings.manager.routes.length + downlinks.length,
    rule: settings.security.rules.length,
  }).map(([noun, count]) => `${count} ${noun}${count === 1 ? '' : 's'}`);
  process.stdout.write(`${file} is valid: ${counts.join(', ')}\n`);
}

/** A running broker merely retries when these files are missing, since they may arrive later. */
function checkUpstreamFiles({ upstreams }: Settings): void {
  for (const { name, password, tls } of upstreams) {
    const passwordFile = password !== undefined && 'file' in password ? password.file : undefined;
    for (const path of [passwordFile, tls.caFile, tls.certFile, tls.keyFile]) {
      try {
        if (path !== undefined) accessSync(path, constants.R_OK);
      } catch (error) {
        throw new ConfigError(`upstream ${name} cannot read ${path} (${errorCode(error)})`);
      }
    }
  }
}
