/** The extra rules that a valid configuration must meet on an installed gateway. */

import { ConfigError } from '../config/config-error.ts';
import type { Source } from '../config/source.ts';

const FIRST_FREE_PORT = 1024;

/**
 * Returns advice, a line for each point.
 * @throws ConfigError
 */
export function reviewForGateway({ file }: Source, dataDirectory: string): string[] {
  if (file.data !== undefined && file.data.replace(/\/+$/, '') !== dataDirectory) {
    throw new ConfigError(`data: a gateway keeps its store in ${dataDirectory}; remove this key`);
  }
  // The broker would fail at every start, on a device that nobody visits.
  const privileged = file.listener
    .map(({ address }) => (address === 'off' ? 0 : address.port))
    .find((port) => port > 0 && port < FIRST_FREE_PORT);
  if (privileged !== undefined) {
    const text = `a gateway does not run as root, so its ports must be ${FIRST_FREE_PORT} or above`;
    throw new ConfigError(`listener: port ${privileged} cannot be opened; ${text}`);
  }
  if ((file.store.write_budget ?? file.store.commit_window) !== undefined) return [];
  return [
    'There is no write_budget in [store]. Without one, such as "2 GB/day", a busy gateway wears out an SD card.',
  ];
}
