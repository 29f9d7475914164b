import type { Command } from 'commander';
import { type Flags, located } from '../flags.ts';

const actions = (): Promise<typeof import('./actions.ts')> => import('./actions.ts');

export function addStoreCommands(program: Command): void {
  const store = program.command('store').description("check, repair and copy a broker's store");
  const reporting = (name: string): Command =>
    located(store.command(name)).option('--json', 'print JSON');

  reporting('verify')
    .description('read the whole store and say what is damaged; it changes nothing')
    .action(async (flags: Flags) => (await actions()).verifyCommand(flags));

  reporting('repair')
    .description("keep what is intact in a stopped broker's store, and set the damage aside")
    .action(async (flags: Flags) => (await actions()).repairCommand(flags));

  reporting('backup')
    .description('copy the store, but not the users, to a file; the broker may be running')
    .argument('<file>')
    .action(async (file: string, flags: Flags) => (await actions()).backupCommand(file, flags));

  reporting('restore')
    .description("put a backup in place of a stopped broker's store, which is set aside")
    .argument('<file>')
    .action(async (file: string, flags: Flags) => (await actions()).restoreCommand(file, flags));

  located(store.command('export'))
    .description('print every intact queued message as a line of JSON; it changes nothing')
    .option('--queue <name>', 'only those on this queue')
    .action(async (flags: Flags) => (await actions()).exportCommand(flags));
}
