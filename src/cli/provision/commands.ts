import { type Command, Option } from 'commander';
import { collect } from '../flags.ts';
import type { ImportFlags, ProvisionFlags } from './actions.ts';

const actions = (): Promise<typeof import('./actions.ts')> => import('./actions.ts');

export function addProvisionCommands(program: Command): void {
  const config = new Option('--config <file>', 'install this file, with the files that it names');

  program
    .command('provision')
    .description('install Holdfast into a mounted system image, as a service')
    .requiredOption('--root <dir>', "where the image's root partition is mounted")
    .requiredOption('--name <name>', "the gateway's name; each device fills in {serial} or {mac}")
    .option('--upstream <url>', 'forward to hf://HOST:PORT; repeat it for failover', collect)
    .option('--password-file <file>', "holds the upstream's password")
    .addOption(config.conflicts(['upstream', 'passwordFile']))
    .option('--binary <file>', "the binary for the image's processor (default: this one)")
    .option('--dry-run', 'check everything and list the changes, but make none')
    .action(async (flags: ProvisionFlags) => (await actions()).provisionCommand(flags));

  program
    .command('import-config')
    .description("take a holdfast.toml from the boot partition; a gateway's service runs this")
    .argument('<dirs...>', 'where to look')
    .requiredOption('--config <file>', 'the configuration to replace')
    .requiredOption('--data <dir>', 'the data directory, whose owner the broker runs as')
    .action(async (directories: string[], flags: ImportFlags) => {
      await (await actions()).importCommand(directories, flags);
    });
}
