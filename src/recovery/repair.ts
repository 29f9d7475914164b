import { exclusively, replaceStore } from '../store/data-directory.ts';
import type { Change } from '../store/engine.ts';
import { checkFormatFile } from '../store/format.ts';
import { corrections, linkTables, type Placement, placeTables } from '../store/salvage.ts';
import { IDENTITY_KEY } from '../store/store.ts';
import type { Survey } from '../store/survey.ts';
import { audit } from './audit.ts';
import { dryRun, existingStore, withSurvey } from './dry-run.ts';
import { alarmText, type DamageReport, reportOn } from './report.ts';
import { SetAside } from './set-aside.ts';
import { fillSuccessor, type Job } from './successor.ts';

interface RepairReport extends DamageReport {
  /** Relative to the data directory. Absent if there was nothing to repair. */
  readonly setAsideIn?: string;
}

/** Reads all of a store and changes nothing. The report is the one that a repair would give. */
export function verify(job: Job): Promise<DamageReport> {
  return withSurvey(job, (survey) => assess(job, survey));
}

/**
 * Replaces a damaged store with its intact records, audits the result and raises an alarm. The old
 * store is only read until the new store is complete, so a repair can be interrupted at any point.
 * A `symptom` forces a rebuild even if no damage is found.
 */
export function repair(job: Job, symptom?: string): Promise<RepairReport> {
  checkFormatFile(existingStore(job.directory));
  return exclusively(job.directory, () => {
    return withSurvey(job, async (survey) => {
      if (survey.findings.length === 0) {
        const report = await assess(job, survey);
        if (report.problems.length > 0) return rebuild(job, survey);
        if (symptom === undefined) return report;
        survey.findings.push({ file: 'the store', problem: `failed with "${symptom}"` });
      }
      return rebuild(job, survey);
    });
  });
}

export function assess(job: Job, survey: Survey): Promise<DamageReport> {
  return dryRun(job, survey, async (store) => {
    return reportOn(survey, await audit(store, survey, job.progress));
  });
}

function rebuild(job: Job, survey: Survey): Promise<RepairReport> {
  return replaceStore(job.directory, async (path) => {
    // Intact tables are linked into the new store. A second link here would pin their space for
    // ever.
    const intact = new Set(
      survey.tables.filter((each) => each.intact).map(({ file }) => file.name),
    );
    const aside = await SetAside.plan(job.directory, survey.path, (file) => !intact.has(file));

    const placement = placeTables(survey);
    await linkTables(survey, placement, path);
    const filling = { path, create: false, changes: changesFor(survey, placement) };
    const report = await fillSuccessor(job, filling, async (store, alarms) => {
      const found = reportOn(survey, await audit(store, survey, job.progress));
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

/** Restores the identity from the commit marker, so that peers see neither a new store nor a copy. */
function* changesFor(survey: Survey, placement: Placement): Generator<Change> {
  yield* corrections(survey, placement);
  const { witness, lastCommit } = survey;
  const identity = new Map(witness?.records).get(IDENTITY_KEY);
  const isNewest = (witness?.commit ?? 0) >= lastCommit || survey.get(IDENTITY_KEY) === undefined;
  if (identity !== undefined && isNewest) yield [IDENTITY_KEY, identity];
}
