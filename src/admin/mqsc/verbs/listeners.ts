/** START and STOP LISTENER, and DISPLAY LSSTATUS. */

import { formatAddress } from '../../../host/address.ts';
import { notFound, Refusal } from '../language/errors.ts';
import type { Parameters } from '../language/parameters.ts';
import { authoriseListenerControl } from '../objects/local-only.ts';
import type { Context } from '../target.ts';
import { type Listing, showNamed } from './listing.ts';

const LISTENER_STATUS: Listing = {
  noun: 'listener',
  identity: ['LISTENER', 'STATUS'],
  attributes: ['IPADDR', 'PORT', 'LASTERR'],
  foreign: ['BACKLOG', 'CONTROL', 'DESCR', 'PID', 'STARTDA', 'STARTTI', 'TRPTYPE'],
};

export async function startListener(parameters: Parameters, context: Context): Promise<string[]> {
  authoriseListenerControl(context);
  const { listeners } = context;
  const { name, automatic } = named(parameters, context);
  listeners.setRunning(name, true);
  await listeners.settled();
  const { address, problem } = listeners.stateOf(name);
  if (address !== undefined) return [`Listener ${name} is listening on ${formatAddress(address)}.`];
  // A start that was reported to have failed must not open a port later.
  if (!automatic) listeners.setRunning(name, false);
  throw new Refusal(`${name} cannot start: ${problem ?? 'the broker is not listening yet'}`);
}

export async function stopListener(parameters: Parameters, context: Context): Promise<string[]> {
  authoriseListenerControl(context);
  const { name } = named(parameters, context);
  context.listeners.setRunning(name, false);
  await context.listeners.settled();
  return [`Listener ${name} stopped. The connections that it accepted carry on.`];
}

export function displayListenerStatus(parameters: Parameters, context: Context): string[] {
  const rows = context.manager.admin.definitions.list('listener').map((definition) => {
    const { name } = definition;
    const { address, problem } = context.listeners.stateOf(name);
    const idleState = problem === undefined ? 'STOPPED' : 'RETRYING';
    const { host, port } = address ?? definition;
    const status = address === undefined ? idleState : 'RUNNING';
    return { LISTENER: name, STATUS: status, IPADDR: host, PORT: port, LASTERR: problem };
  });
  return showNamed(LISTENER_STATUS, rows, parameters, context);
}

function named(
  parameters: Parameters,
  { manager, warn }: Context,
): { name: string; automatic: boolean } {
  const { name } = parameters;
  parameters.finish(warn, ['IGNSTATE']);
  const definition = manager.admin.definitions.find('listener', name);
  if (definition !== undefined) return definition;
  const names = manager.admin.definitions.list('listener').map((other) => other.name);
  throw notFound('listener', name, names);
}
