import * as v from 'valibot';
import type { WriteBudgetSettings } from '../manager/index.ts';
import { oneOf, table } from '../schema/fields.ts';
import { parsedBy, size } from '../schema/units.ts';

const PERIODS = ['day', 'month'] as const;
const FORM = 'must be a size for each day or month, such as "2 GB/day" or "60 GB/month"';

const bytes = v.pipe(
  size,
  v.minValue(1, 'must be more than nothing; for no budget, leave write_budget out'),
);

function parseText(input: unknown): WriteBudgetSettings {
  const parts = typeof input === 'string' ? /^(.*[a-z])\s*\/\s*([a-z]+)\s*$/i.exec(input) : null;
  const per = PERIODS.find((period) => period === parts?.[2]?.toLowerCase());
  if (parts === null || per === undefined) throw new Error(FORM);
  const amount = v.safeParse(bytes, parts[1]);
  if (amount.success) return { bytes: amount.output, per };
  const [{ message }] = amount.issues;
  // The advice for a plain size has examples without a period, which would be refused here.
  throw new Error(message.startsWith('must be a size') ? FORM : message);
}

const asText = parsedBy(v.unknown(), parseText);
const asTable = table({ bytes, per: oneOf(PERIODS) });

/** `"2 GB/day"`, or a table like an upstream's budget. */
export const writeBudget = v.lazy((input): v.GenericSchema<unknown, WriteBudgetSettings> => {
  return typeof input === 'object' && !Array.isArray(input) ? asTable : asText;
});
