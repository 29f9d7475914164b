/** The store's writes in words, for `status` and `doctor`. */

import type { WritesStatus } from '../manager/index.ts';
import { formatBytes } from './text-table.ts';

export function describeWrites({ lastDayBytes, budget }: WritesStatus): string {
  const written = `${formatBytes(lastDayBytes)} in the last 24 h`;
  if (budget === undefined) return `${written}, with no budget`;
  const allowance = `${formatBytes(budget.allowanceBytes)} left for bursts`;
  return `${written}; the budget is ${formatBytes(budget.bytes)} a ${budget.per}, with ${allowance}`;
}

/** What the budget is doing to publishers, or undefined if it is doing nothing. */
export function describeSlowing({ budget, windowMs }: WritesStatus): string | undefined {
  const wait = `acknowledgements wait up to ${windowMs} ms`;
  if (budget?.state === 'slowing') return `the write budget is slowing publishers: ${wait}`;
  if (budget?.state !== 'exceeded') return undefined;
  return `the write budget is being exceeded, although it is slowing publishers: ${wait}`;
}
