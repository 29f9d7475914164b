import { readFileSync } from 'node:fs';
import { dirname, isAbsolute, join, normalize } from 'node:path';
import { stringify } from 'smol-toml';
import { parseEndpoint } from '../channels/endpoint.ts';
import { settleAccess } from '../config/access.ts';
import { ConfigError } from '../config/config-error.ts';
import { loadSettings } from '../config/load.ts';
import { readOverrides } from '../config/overrides.ts';
import type { Settings } from '../config/settings.ts';
import { Source } from '../config/source.ts';
import { describeError } from '../host/errors.ts';
import { readSecretFile, readTextFile } from '../host/text-file.ts';
import { reviewForGateway } from './config-review.ts';
import type { Image } from './image.ts';
import { LAYOUT } from './layout.ts';
import { LONGEST_FACTS, type NameTemplate } from './name-template.ts';

export interface Configuration {
  /** The configuration and its credentials, by their paths in the image. */
  readonly files: ReadonlyMap<string, Buffer>;
  readonly advice: readonly string[];
}

/** The text of `base`, forwarding to `urls` if there are any. */
export function generatedConfiguration(
  base: string,
  urls: readonly string[],
  passwordFile: string | undefined,
): Configuration {
  readOverrides({ upstream: urls }, {});
  if (urls.map(parseEndpoint).some(({ password }) => password !== undefined)) {
    throw new ConfigError(
      '--upstream: other users can see a password on a command line; use --password-file',
    );
  }
  if (passwordFile !== undefined && urls.length === 0) {
    throw new ConfigError('--password-file needs an --upstream to log in to');
  }

  const files = new Map<string, Buffer>();
  const upstream: Record<string, unknown> = { url: urls };
  if (passwordFile !== undefined) {
    files.set(LAYOUT.password, Buffer.from(`${readPassword(passwordFile)}\n`));
    upstream.password_file = LAYOUT.password;
  }
  const text = urls.length === 0 ? base : `${base}\n${stringify({ upstream: [upstream] })}\n`;
  return { files: files.set(LAYOUT.config, Buffer.from(text)), advice: [] };
}

function readPassword(path: string): string {
  const password = readSecretFile(path);
  if (password !== '' && !password.includes('\n')) return password;
  throw new ConfigError(`--password-file: ${path} must hold the password, on one line`);
}

/**
 * Checks the file at `path` as the device will see it. Files that it names by a relative path are
 * copied into the image, and files that it names by an absolute path must be there already.
 */
export function suppliedConfiguration(
  path: string,
  image: Image,
  name: NameTemplate,
): Configuration {
  const source = new Source(path);
  const advice = reviewForGateway(source, LAYOUT.data);
  if (source.file.name !== undefined && source.file.name !== name.text) {
    throw new ConfigError(`${path} has a name of its own, which would prevail over --name`);
  }

  const files = new Map<string, Buffer>();
  const inImage = new Set([join(LAYOUT.data, 'users')]);
  for (const named of filesNamedIn(source.file)) {
    if (!isAbsolute(named)) {
      files.set(join(LAYOUT.configDirectory, named), readBeside(path, named));
    } else if (image.read(named) === undefined && named !== source.file.security.users_file) {
      throw new ConfigError(
        `${path} names ${named}, which is not in the image; a relative path has the file copied in`,
      );
    } else {
      inImage.add(normalize(named));
    }
  }

  const flags = { config: path, data: LAYOUT.data, name: name.render(LONGEST_FACTS) };
  const settings = loadSettings(flags, {});
  settleAccess(relocated(settings, (file) => (inImage.has(file) ? plainFile(image, file) : file)));
  return { files: files.set(LAYOUT.config, Buffer.from(readTextFile(path))), advice };
}

function filesNamedIn(table: unknown): string[] {
  if (typeof table !== 'object' || table === null) return [];
  return Object.entries(table).flatMap(([key, value]: [string, unknown]) => {
    return key.endsWith('_file') && typeof value === 'string' ? [value] : filesNamedIn(value);
  });
}

function readBeside(config: string, named: string): Buffer {
  const place = join(LAYOUT.configDirectory, named);
  const isOurs = place === LAYOUT.config || place === LAYOUT.nameTemplate;
  if (isOurs || !place.startsWith(`${LAYOUT.configDirectory}/`)) {
    throw new ConfigError(`${config} names ${named}, which cannot be copied to ${place}`);
  }
  try {
    return readFileSync(join(dirname(config), named));
  } catch (error) {
    throw new ConfigError(`${config} names ${named}: ${describeError(error)}`);
  }
}

function plainFile(image: Image, path: string): string {
  if (image.stat(path)?.isFile() !== false) return image.resolve(path);
  throw new ConfigError(`${path} in the image is not a plain file`);
}

/** The settings, with `locate` applied to the paths of the users, ACL and TLS files. */
function relocated(settings: Settings, locate: (file: string) => string): Settings {
  const { security, listeners } = settings;
  return {
    ...settings,
    security: {
      ...security,
      usersFile: locate(security.usersFile),
      mosquittoPasswordFile:
        security.mosquittoPasswordFile && locate(security.mosquittoPasswordFile),
      mosquittoAclFile: security.mosquittoAclFile && locate(security.mosquittoAclFile),
    },
    listeners: listeners.map(({ tls, ...listener }) => ({
      ...listener,
      tls: tls && {
        ...tls,
        certFile: locate(tls.certFile),
        keyFile: locate(tls.keyFile),
        caFile: tls.caFile && locate(tls.caFile),
      },
    })),
  };
}
