import { join } from 'node:path';
import { DIST } from './paths.js';

/** The commit of each release that this build must work with. A new release is one more line. */
const COMMITS = [
  '251d2b4670f8db1351604d86500232de20b58c0d', // 0.1.0
];

export const PAST_RELEASES = COMMITS.map((commit) => ({
  commit,
  name: commit.slice(0, 7),
  binary: join(DIST, 'past-releases', commit, 'holdfast-linux-x64'),
}));
