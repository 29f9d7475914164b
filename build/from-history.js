// `npm run build:past-releases`: the x64 binary of each past release, from git history.
import { execFileSync, spawnSync } from 'node:child_process';
import { copyFileSync, existsSync, mkdirSync, mkdtempSync, renameSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join, relative } from 'node:path';
import { npm } from './npm.js';
import { PAST_RELEASES } from './past-releases.js';
import { ROOT } from './paths.js';

function requireCommit({ commit, name }) {
  const args = ['cat-file', '-e', `${commit}^{commit}`];
  const { status, error, stderr } = spawnSync('git', args, { cwd: ROOT, encoding: 'utf8' });
  if (error !== undefined) throw new Error(`release ${name} needs git: ${error.message}`);
  if (status === 0) return;
  throw new Error(
    `release ${name} is not in this checkout's history (${stderr.trim()}). ` +
      'Use a full clone, or deepen a shallow one with `git fetch --unshallow`.',
  );
}

/** Builds outside this checkout, so that the release cannot pick up today's node_modules. */
function build({ commit, binary }) {
  const sources = mkdtempSync(join(tmpdir(), 'holdfast-release-'));
  try {
    const archive = join(sources, 'sources.tar');
    execFileSync('git', ['archive', '--output', archive, commit], { cwd: ROOT });
    execFileSync('tar', ['-xf', archive], { cwd: sources });
    npm(sources, ['ci', '--include=dev', '--include=optional', '--ignore-scripts']);
    npm(sources, ['run', 'build:binary']);

    // Renamed into place, so that an interrupted copy is never taken for a finished build.
    mkdirSync(dirname(binary), { recursive: true });
    copyFileSync(join(sources, 'dist/holdfast-linux-x64'), `${binary}.partial`);
    renameSync(`${binary}.partial`, binary);
  } finally {
    rmSync(sources, { recursive: true, force: true });
  }
}

try {
  for (const release of PAST_RELEASES) {
    requireCommit(release);
    if (!existsSync(release.binary)) build(release);
    console.log(`Release ${release.name}: ${relative(ROOT, release.binary)}`);
  }
} catch (error) {
  console.error(`Build failed: ${error.message}`);
  process.exitCode = 1;
}
