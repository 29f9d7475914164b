import type { Identity } from '../../security/policy.ts';

export const SERIAL_MODES = ['line', 'framed'] as const;

export interface SerialSettings {
  /** The port's records are stored under its name, so its path can change. */
  readonly name: string;
  readonly path: string;
  readonly baud: number;
  readonly mode: (typeof SERIAL_MODES)[number];
  /** The levels in front of every topic that the device names, without a last slash. */
  readonly prefix: string;
  readonly identity: Identity;
  /** The filters of the messages that go down to the device. */
  readonly commands: readonly string[];
}
