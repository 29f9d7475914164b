import { exclusively, replaceStore } from '../store/data-directory.ts';
import type { Change } from '../store/engine.ts';
import { checkFormatFile } from '../store/format.ts';
import { IDENTITY_KEY } from '../store/keys.ts';
import { LOG_FILE } from '../store/log/recovery-log.ts';
import { corrections, linkFiles, type Placement, placeTables } from '../store/salvage.ts';
import type { Scrub } from '../store/scrub.ts';
import { audit } from './audit.ts';
import { recountBodies } from './body-count.ts';
import { dryRun, existingStore, withScrub } from './dry-run.ts';
import { fillReplacement, type RecoveryJob } from './replacement.ts';
import { alarmText, type DamageReport, reportOn } from './report.ts';
import { SetAside } from './set-aside.ts';

interface RepairReport extends DamageReport {
  /** Relative to the data directory. Absent if there was nothing to repair. */
  readonly setAsideIn?: string;
}

/** Reads all of a store and changes nothing. The report is the one that a repair would give. */
export function verify(job: RecoveryJob): Promise<DamageReport> {
  return withScrub(job, (scrub) => assess(job, scrub));
}

/**
 * Replaces a damaged store with its intact records, audits the result and raises an alarm. The old
 * store is only read until the new store is complete, so a repair can be interrupted at any point.
 * A `symptom` forces a rebuild even if no damage is found.
 */
export function repair(job: RecoveryJob, symptom?: string): Promise<RepairReport> {
  checkFormatFile(existingStore(job.directory));
  return exclusively(job.directory, () => {
    return withScrub(job, async (scrub) => {
      if (scrub.findings.length === 0) {
        const report = await assess(job, scrub);
        if (report.problems.length > 0) return rebuild(job, scrub);
        if (symptom === undefined) return report;
        scrub.findings.push({ file: 'the store', problem: `failed with "${symptom}"` });
      }
      return rebuild(job, scrub);
    });
  });
}

export function assess(job: RecoveryJob, scrub: Scrub): Promise<DamageReport> {
  return dryRun(job, scrub, async (store) => {
    return reportOn(scrub, await audit(store, scrub, job.progress));
  });
}

function rebuild(job: RecoveryJob, scrub: Scrub): Promise<RepairReport> {
  return replaceStore(job.directory, scrub.format, async (path) => {
    const sound = soundFiles(scrub);
    const aside = await SetAside.plan(job.directory, scrub.path, (file) => !sound.has(file));

    const placement = placeTables(scrub);
    await linkFiles(scrub, placement, path);
    const source = { path, format: scrub.format, corrections: changesFor(scrub, placement) };
    const report = await fillReplacement(job, source, async (store, alarms) => {
      await recountBodies(store);
      const found = reportOn(scrub, await audit(store, scrub, job.progress));
      await aside.warnOfGrowth(alarms);
      // Each repair has its own alarm key, so that it does not replace the alarm for an earlier
      // loss.
      alarms.raise(`repaired ${store.run}`, alarmText(found, aside.name));
      return found;
    });
    await aside.carryOut();
    return { ...report, setAsideIn: aside.name };
  });
}

/** The files whose contents are all in the new store. Setting them aside would pin their space. */
function soundFiles({ tables, values, findings, recordsLost }: Scrub): Set<string> {
  const intact = tables.filter((table) => table.intact).map(({ file }) => file.name);
  const others = [LOG_FILE, ...(recordsLost ? values.filesInUse : values.allFiles)];
  const damaged = new Set(findings.map(({ file }) => file));
  return new Set([...intact, ...others.filter((name) => !damaged.has(name))]);
}

/** Restores the identity from the commit marker, so that peers see neither a new store nor a copy. */
function* changesFor(scrub: Scrub, placement: Placement): Generator<Change> {
  yield* corrections(scrub, placement);
  const { marker, markedCommit = 0, lastCommit } = scrub;
  const identity = new Map(marker?.records).get(IDENTITY_KEY);
  const isNewest = markedCommit >= lastCommit || scrub.get(IDENTITY_KEY) === undefined;
  if (identity !== undefined && isNewest) yield [IDENTITY_KEY, identity];
}
