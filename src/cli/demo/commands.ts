import type { Command } from 'commander';

export function addDemoCommand(program: Command): void {
  program
    .command('demo')
    .description('watch readings survive a cut link and a killed gateway')
    .option('--stay', 'keep running afterwards, with a web console to look at')
    .action(async (flags: { stay?: boolean }) => {
      await (await import('./demo-command.ts')).demoCommand(flags);
    });
}
