import * as v from 'valibot';

export const reportSchema = v.object({
  /** Each command and its answer, safe to print. */
  lines: v.array(v.string()),
  read: v.number(),
  syntaxErrors: v.number(),
  /** Commands that were valid and could not be carried out. */
  failures: v.number(),
});

/** The outcome of a script, or of part of one. */
export type Report = v.InferOutput<typeof reportSchema>;

export function emptyReport(): Report {
  return { lines: [], read: 0, syntaxErrors: 0, failures: 0 };
}

export function succeeded({ syntaxErrors, failures }: Report): boolean {
  return syntaxErrors + failures === 0;
}

export function summaryOf({ read, syntaxErrors, failures }: Report): string {
  const commands = read === 1 ? '1 command' : `${read} commands`;
  const done = read - syntaxErrors - failures;
  return `${commands} read: ${done} succeeded, ${syntaxErrors} had a syntax error, ${failures} failed.`;
}

export function transcriptOf(report: Report): string {
  return [...report.lines, summaryOf(report)].join('\n');
}
