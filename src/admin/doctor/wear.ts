import type { ManagerSettings, WritesStatus } from '../../manager/index.ts';
import { describeSlowing, describeWrites } from '../status-writes.ts';
import { findCard } from './card.ts';
import { type Finding, note, ok, problem } from './finding.ts';

export type WearSettings = Pick<ManagerSettings, 'writeBudget' | 'commitWindowMs'>;

export function judgeWrites(writes: WritesStatus): Finding[] {
  const written = ok('writes', describeWrites(writes));
  const slowing = describeSlowing(writes);
  if (slowing === undefined) return [written];
  if (writes.budget?.state === 'exceeded') {
    const fix = 'Raise write_budget in [store], or store less, or make fewer messages urgent.';
    return [written, problem('writes', slowing, fix)];
  }
  const fix = 'If that is too slow, raise write_budget, or keep more messages in flight.';
  return [written, note('writes', slowing, fix)];
}

/** Advises a budget if the directory is on a card whose wear nothing limits. */
export async function checkWear(
  directory: string,
  { writeBudget, commitWindowMs }: WearSettings,
  systemRoot = '/',
): Promise<Finding[]> {
  if (writeBudget !== undefined || commitWindowMs > 0) return [];
  const card = await findCard(directory, systemRoot);
  if (card === undefined) return [];
  const text = `${directory} is on an SD card or eMMC (${card}), which a busy broker wears out`;
  return [note('wear', text, 'Set write_budget = "2 GB/day" in [store].')];
}
