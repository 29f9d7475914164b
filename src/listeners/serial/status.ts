import type { Counts } from '../../manager/index.ts';
import type { SerialSettings } from './settings.ts';

/** The counts are since the port was configured. */
export interface SerialStatus extends Pick<SerialSettings, 'name' | 'path' | 'mode'> {
  state: 'waiting' | 'open';
  /** Why it is waiting. */
  problem: string | undefined;
  opens: number;
  published: number;
  /** Retransmissions that were answered again, and not published again. */
  duplicates: number;
  /** Readings that the manager turned away, by reason. */
  readonly refused: Counts;
  /** Input that never became a reading, by reason. */
  readonly discarded: Counts;
}

export function initialStatus({ name, path, mode }: SerialSettings): SerialStatus {
  const counts = { opens: 0, published: 0, duplicates: 0, refused: {}, discarded: {} };
  return { name, path, mode, state: 'waiting', problem: undefined, ...counts };
}
