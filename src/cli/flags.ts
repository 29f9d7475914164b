import type { Command } from 'commander';

export type Flags = Record<string, unknown>;

/** Adds the flags that find a broker's data directory. */
export function located(command: Command): Command {
  return command
    .option('--data <dir>', 'the data directory (default: ./holdfast-data)')
    .option('--config <file>', 'the configuration file, in TOML');
}

/** Commander's parser for an option that may be given several times. */
export function collect(value: string, earlier: string[] = []): string[] {
  return [...earlier, value];
}
