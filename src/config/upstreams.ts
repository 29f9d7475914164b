import { type ChannelDefinition, problemsOf, settingsOf } from '../channels/definition.ts';
import type { Endpoint } from '../channels/endpoint.ts';
import type { UpstreamSettings } from '../channels/settings.ts';
import type { Environment, Overrides } from './overrides.ts';
import type { ConfigFile } from './schema.ts';
import type { Source } from './source.ts';

const DEFAULT_NAME = 'hub';

export type UpstreamEntry = ConfigFile['upstream'][number] & { readonly name: string };

/** The file's upstreams. `--upstream` gives the first its addresses, or makes one. */
export function upstreamEntries(source: Source, overrides: Overrides): UpstreamEntry[] {
  const written = source.file.upstream;
  const entries = written.length === 0 && overrides.upstream !== undefined ? [{}] : written;
  return entries.map((entry: (typeof written)[number], index) => {
    const name = entry.name ?? DEFAULT_NAME;
    const earlier = written.slice(0, index);
    if (earlier.some((other) => (other.name ?? DEFAULT_NAME) === name)) {
      source.complain(
        ['upstream', index, 'name'],
        `must be unique, and there is already a ${name}`,
      );
    }
    const url = (index === 0 ? overrides.upstream : undefined) ?? entry.url;
    const isTaken = (endpoint: Endpoint): boolean =>
      endpoint.protocol === 'native' &&
      earlier.some((other) => other.url?.some((one) => one.url === endpoint.url));
    if (url?.some(isTaken)) {
      const text = "is an earlier upstream's too; a hub keeps one downlink for each gateway";
      source.complain(['upstream', index, 'url'], text);
    }
    return { ...entry, name, url, heartbeat: overrides.heartbeat ?? entry.heartbeat };
  });
}

export function upstreamSettings(
  source: Source,
  entry: UpstreamEntry & Pick<ChannelDefinition, 'downlink'>,
  index: number,
  environment: Environment,
): UpstreamSettings {
  const complain = (keys: string[], text: string): void => {
    source.complain(['upstream', index, ...keys], text);
  };
  const { password, password_file, password_env } = entry;
  if ([password, password_file, password_env].filter((given) => given !== undefined).length > 1) {
    complain([], 'takes only one of password, password_file and password_env');
  }
  if (password_env !== undefined && !environment[password_env]) {
    complain(['password_env'], 'names a variable that is not set');
  }
  for (const [keys, text] of problemsOf(entry)) complain(keys, text);
  return settingsOf({
    ...entry,
    password: password_env === undefined ? password : environment[password_env],
    password_file: source.resolve(password_file),
    ca_file: source.resolve(entry.ca_file),
    cert_file: source.resolve(entry.cert_file),
    key_file: source.resolve(entry.key_file),
  });
}
