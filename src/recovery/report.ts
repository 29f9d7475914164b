import { describeFinding } from '../store/inspection.ts';
import type { Scrub } from '../store/scrub.ts';
import type { Audit } from './audit.ts';
import type { Recount } from './recount.ts';

/** An alarm lists at most this many problems. The `store` commands list them all. */
const MAX_PROBLEMS_IN_ALARM = 5;

/** What is wrong with a store, or was until it was repaired. `--json` prints this. */
export interface DamageReport {
  /** Empty if the store is sound. */
  readonly problems: readonly string[];
  readonly intactMessages: number;
  readonly lostMessages: number;
  /** If false, `lostMessages` is a lower bound, and some messages may be delivered twice. */
  readonly exact: boolean;
  /** Whether records besides queued messages may be missing or out of date. */
  readonly otherRecordsInDoubt: boolean;
}

export function reportOn(scrub: Scrub, audit: Audit): DamageReport {
  const problems = [...scrub.findings.map(describeFinding), ...audit.corrected.map(describeQueue)];
  if (problems.length === 0 && audit.lost + audit.surplus > 0) {
    problems.push('the ledger does not agree with the queues');
  }
  return {
    problems,
    intactMessages: audit.queued,
    lostMessages: audit.lost,
    exact: audit.exact,
    otherRecordsInDoubt: scrub.recordsLost,
  };
}

export function describeLoss({ lostMessages, exact, otherRecordsInDoubt }: DamageReport): string {
  const sentences = exact
    ? [`Messages lost: ${lostMessages}.`]
    : [`Messages lost: unknown, at least ${lostMessages}.`, 'Some may be delivered twice.'];
  if (otherRecordsInDoubt) {
    sentences.push('Retained messages, sessions and definitions may be missing or out of date.');
  }
  return sentences.join(' ');
}

export function alarmText(report: DamageReport, setAsideIn: string): string {
  const problems = report.problems.slice(0, MAX_PROBLEMS_IN_ALARM);
  const more = report.problems.length - problems.length;
  if (more > 0) problems.push(`and ${more} more`);
  return (
    `the store was damaged, and has been repaired. ${describeLoss(report)} ` +
    `Found: ${problems.join('; ')}. What was damaged is kept in ${setAsideIn}`
  );
}

function describeQueue({ name, depth, recordedDepth, recovered }: Recount): string {
  if (recovered) return `a queue has lost its definition, and its ${depth} messages go to ${name}`;
  if (recordedDepth === undefined) return `${name} has lost its state, and holds ${depth} messages`;
  return `${name} holds ${depth} messages in place of ${recordedDepth}`;
}
