import type { Command } from 'commander';
import { type Flags, located } from '../flags.ts';

export function addMqscCommands(program: Command): void {
  located(program.command('mqsc'))
    .description('run MQSC commands: typed, from standard input, or from a file')
    .argument('[file]', 'a script, in UTF-8 or UTF-16')
    .option('--queue-manager <name>', "run them at another broker, through this one's channels")
    .option('--wait <time>', 'how long to wait for that broker (default: 30s)')
    .option('--dump', 'print the definitions as a script that makes them again')
    .action(async (file: string | undefined, flags: Flags) => {
      await (await import('./session.ts')).mqscCommand(file, flags);
    });
}
