import { existsSync } from 'node:fs';
import { PAST_RELEASES } from '../../build/past-releases.js';
import { PROGRAM } from '../support/holdfast.js';

export const THIS_BUILD = { title: 'this build', program: PROGRAM };

/** As an update runs until it is confirmed, so that the release before it can come back. */
export const THIS_BUILD_ON_TRIAL = {
  title: 'this build on trial',
  program: ['env', 'HOLDFAST_KEEP_STORE_FORMAT=true', ...PROGRAM],
};

export const RELEASES = PAST_RELEASES.map(({ name, binary }) => {
  if (!existsSync(binary)) throw new Error(`${binary} is missing: npm run build:past-releases`);
  return { title: `release ${name}`, program: [binary] };
});

/** Each past release with this build, both ways round. */
export const PAIRINGS = RELEASES.flatMap((release) => [
  pairing(release, THIS_BUILD),
  pairing(THIS_BUILD, release),
]);

export function pairing(gateway, hub) {
  return { gateway, hub, title: `gateway of ${gateway.title}, hub of ${hub.title}` };
}

/** Ends a broker with `signal`, and starts another build on the same store and ports. */
export async function replaceWith(broker, { program }, signal = 'SIGTERM') {
  await broker.kill(signal);
  broker.options.program = program;
  await broker.start();
}
