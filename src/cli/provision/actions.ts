import { spawnSync } from 'node:child_process';
import { statSync } from 'node:fs';
import { resolve } from 'node:path';
import { selfCommand } from '../../host/executable.ts';
import { applyChanges, type Change } from '../../provision/changes.ts';
import { importConfig, type ImportTarget } from '../../provision/import-config.ts';
import { planProvisioning, type ProvisionRequest } from '../../provision/provision.ts';
import { UsageError } from '../usage-error.ts';

const CHECK_TIMEOUT_MS = 120_000;

export type ProvisionFlags = Omit<ProvisionRequest, 'binary'> & {
  readonly binary?: string;
  readonly dryRun?: boolean;
};

export interface ImportFlags {
  readonly config: string;
  readonly data: string;
}

export async function provisionCommand(flags: ProvisionFlags): Promise<void> {
  const { root, dryRun = false, binary = runningBinary() } = flags;
  const { changes, advice } = planProvisioning({ ...flags, binary });
  if (!dryRun && changes.length > 0) {
    if (process.getuid?.() !== 0)
      throw new UsageError("only root can set the files' owners; use sudo");
    await applyChanges(changes);
  }

  const outcome = dryRun ? 'This was a dry run: nothing was changed.' : `${root} is provisioned.`;
  const summary = changes.length === 0 ? `${root} is up to date.` : outcome;
  process.stdout.write(`${[...changes.map(describe), ...advice, summary].join('\n')}\n`);
}

function runningBinary(): string {
  const { command, args } = selfCommand();
  if (args.length === 0) return command;
  throw new UsageError('this Holdfast is not a single binary, so name one with --binary');
}

function describe({ action, entry }: Change): string {
  if (entry.kind === 'link') return `${action} ${entry.path} -> ${entry.target}`;
  const { path, mode, owner } = entry;
  return `${action} ${path} (mode ${mode.toString(8)}, owner ${owner.uid}:${owner.gid})`;
}

export async function importCommand(directories: string[], flags: ImportFlags): Promise<void> {
  const dataDirectory = resolve(flags.data);
  const target: ImportTarget = {
    config: resolve(flags.config),
    dataDirectory,
    check: (file) => checkAsBroker(file, dataDirectory),
  };
  for (const directory of directories) {
    const result = await importConfig(directory, target);
    if (result === undefined) continue;
    process.stdout.write(result.note);
    if (!result.imported) process.exitCode = 2;
  }
}

/** Checks as the broker's user, since root can read keys that the broker cannot. */
function checkAsBroker(file: string, dataDirectory: string): void {
  const { command, args } = selfCommand();
  const { uid, gid } = statSync(dataDirectory);
  const { status, stderr, error } = spawnSync(
    command,
    [...args, 'check', file, '--data', dataDirectory],
    { uid, gid, encoding: 'utf8', timeout: CHECK_TIMEOUT_MS },
  );
  if (error !== undefined) throw error;
  if (status !== 0) throw new Error(stderr.replace(/^holdfast: /, '').trim());
}
