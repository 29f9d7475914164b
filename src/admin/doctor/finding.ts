import * as v from 'valibot';
import { describeError } from '../../host/errors.ts';
import { printable } from '../../message/printable.ts';

export const findingSchema = v.object({
  /** The subject of the check, such as `disk` or `upstream hub`. */
  check: v.string(),
  /** A note is worth knowing, but nothing is wrong. */
  level: v.picklist(['ok', 'note', 'problem']),
  text: v.string(),
  fix: v.optional(v.string()),
});

export type Finding = v.InferOutput<typeof findingSchema>;

export function ok(check: string, text: string): Finding {
  return { check, level: 'ok', text };
}

export function note(check: string, text: string, fix?: string): Finding {
  return { check, level: 'note', text, fix };
}

export function problem(check: string, cause: unknown, fix: string): Finding {
  return { check, level: 'problem', text: describeError(cause), fix };
}

/** A timeout for work that cannot be cancelled, such as a sync. Late work is left running. */
export async function within<Result>(ms: number, work: Promise<Result>): Promise<Result> {
  let timer: NodeJS.Timeout | undefined;
  const late = new Promise<never>((_, reject) => {
    timer = setTimeout(() => reject(new Error(`there was no answer in ${ms / 1000} s`)), ms);
  });
  try {
    return await Promise.race([work, late]);
  } finally {
    clearTimeout(timer);
  }
}

export function findingsText(findings: readonly Finding[]): string {
  const lines = findings.flatMap(({ check, level, text, fix }) => {
    const label = level === 'problem' ? 'PROBLEM' : level;
    const [first, ...rest] = `${check}: ${text}`.split('\n').map(printable);
    const further = fix === undefined ? rest : [...rest, `Fix: ${printable(fix)}`];
    return [`${label.padEnd(9)}${first ?? ''}`, ...further.map((line) => ' '.repeat(9) + line)];
  });
  const count = findings.filter(({ level }) => level === 'problem').length;
  const verdict = `${count} ${count === 1 ? 'problem' : 'problems'} to fix.`;
  return [...lines, '', count === 0 ? 'Nothing is wrong.' : verdict].join('\n');
}
