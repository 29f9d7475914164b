import { once } from 'node:events';
import { existsSync, statSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { isRunning } from '../../admin/control-socket.ts';
import { formatBytes, formatCount } from '../../admin/text-table.ts';
import { findDataDirectory } from '../../config/load.ts';
import { systemHost } from '../../host/host.ts';
import { LogWriter } from '../../host/log-writer.ts';
import { printable } from '../../message/printable.ts';
import { backUp, restore } from '../../recovery/backup.ts';
import { exportMessages } from '../../recovery/export.ts';
import { repair, verify } from '../../recovery/repair.ts';
import type { RecoveryJob } from '../../recovery/replacement.ts';
import { type DamageReport, describeLoss } from '../../recovery/report.ts';
import type { Flags } from '../flags.ts';
import { UsageError } from '../usage-error.ts';

const PROGRESS_EVERY_MS = 1000;

export async function verifyCommand(flags: Flags): Promise<void> {
  const report = await verify(jobFor(flags));
  const advice = 'The broker repairs damage when it meets it; `holdfast store repair` does so now.';
  const sound = report.problems.length === 0;
  print(flags, report, [...describeReport(report), ...(sound ? [] : [advice])]);
  if (!sound) process.exitCode = 1;
}

export async function repairCommand(flags: Flags): Promise<void> {
  const job = await writingJobFor(flags);
  const report = await repair(job);
  const outcome =
    report.setAsideIn === undefined
      ? 'Nothing was changed.'
      : `It has been repaired. What was damaged is kept in ${join(job.directory, report.setAsideIn)}.`;
  print(flags, report, [...describeReport(report), outcome]);
}

export async function backupCommand(file: string, flags: Flags): Promise<void> {
  if (!existsSync(dirname(file))) throw new UsageError(`there is no folder ${dirname(file)}`);
  const { messages, bytes } = await backUp(jobFor(flags), file);
  print(flags, { file, messages, bytes, includesUsers: false }, [
    `Wrote ${file}: ${formatBytes(bytes)}, with ${formatCount(messages)} queued messages.`,
    'It does not include the users, the configuration or certificates.',
  ]);
}

export async function restoreCommand(file: string, flags: Flags): Promise<void> {
  if (!existsSync(file)) throw new UsageError(`there is no file ${file}`);
  const job = await writingJobFor(flags);
  const result = await restore(job, file);
  const lines = [`Restored ${file} to ${job.directory}. The users are as they were.`];
  if (result.setAsideIn !== undefined) {
    lines.push(`The store that was there is kept in ${join(job.directory, result.setAsideIn)}.`);
  }
  print(flags, result, lines);
}

export async function exportCommand(flags: Flags): Promise<void> {
  const queue = typeof flags.queue === 'string' ? flags.queue : undefined;
  const { messages, problems } = await exportMessages(jobFor(flags), queue, async (lines) => {
    if (!process.stdout.write(lines)) await once(process.stdout, 'drain');
  });
  for (const problem of problems) process.stderr.write(`Damage: ${printable(problem)}\n`);
  process.stderr.write(`Exported ${formatCount(messages)} messages.\n`);
}

function jobFor(flags: Flags): RecoveryJob {
  let shownAt = performance.now();
  return {
    directory: findDataDirectory(flags, process.env),
    host: systemHost(new LogWriter({ level: 'error', format: 'text' }, process.stderr)),
    progress(task, done, total) {
      if (performance.now() - shownAt < PROGRESS_EVERY_MS) return;
      shownAt = performance.now();
      const outOf = total === undefined ? '' : ` of ${formatCount(total)}`;
      process.stderr.write(`${task}: ${formatCount(done)}${outOf}\n`);
    },
  };
}

async function writingJobFor(flags: Flags): Promise<RecoveryJob> {
  const job = jobFor(flags);
  const { directory } = job;
  if (await isRunning(directory)) {
    throw new Error(`a broker is running in ${directory}. Stop it first; nothing was changed`);
  }
  // Files made by root would lock the broker out of its own store.
  const owner = statSync(directory, { throwIfNoEntry: false })?.uid;
  if (owner !== undefined && owner !== process.getuid?.()) {
    throw new Error(`${directory} belongs to another user (uid ${owner}); run this as them`);
  }
  process.umask(0o077);
  return job;
}

function describeReport(report: DamageReport): string[] {
  const intact = `${formatCount(report.intactMessages)} queued messages are intact.`;
  if (report.problems.length === 0) return [`The store is sound: ${intact}`];
  const problems = report.problems.map((problem) => `  ${printable(problem)}`);
  return ['The store is damaged:', ...problems, intact, describeLoss(report)];
}

function print(flags: Flags, data: object, lines: readonly string[]): void {
  process.stdout.write(`${flags.json ? JSON.stringify(data, null, 2) : lines.join('\n')}\n`);
}
