import type { Request } from '../../admin/commands.ts';
import { askBroker, NotRunningError } from '../../admin/control-socket.ts';
import { ConfigError } from '../../config/config-error.ts';
import { findDataDirectory } from '../../config/load.ts';
import type { Flags } from '../flags.ts';

/** Sends one request to the running broker, and prints its answer. */
export async function controlCommand(request: Request, flags: Flags): Promise<void> {
  const reply = await askBroker(findDataDirectory(flags, process.env), request);
  if (!reply.ok)
    throw reply.data === 'ConfigError' ? new ConfigError(reply.text) : new Error(reply.text);
  process.stdout.write(`${flags.json ? JSON.stringify(reply.data, null, 2) : reply.text}\n`);
}

/** Reloads the broker after a change to its files. It is not an error if no broker is running. */
export async function reloadIfRunning(flags: Flags): Promise<void> {
  try {
    await controlCommand({ command: 'reload' }, flags);
  } catch (error) {
    if (!(error instanceof NotRunningError)) throw error;
  }
}
