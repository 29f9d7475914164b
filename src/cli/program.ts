import { Command } from 'commander';
import manifest from '../../package.json';
import { loadSecuritySettings } from '../config/load.ts';
import { filterProblem } from '../message/topic.ts';
import { collect, type Flags, located } from './flags.ts';
import { addMessageCommands } from './messages/commands.ts';
import { addMqscCommands } from './mqsc/commands.ts';
import { controlCommand, reloadIfRunning } from './operating/control-commands.ts';
import { addDeadLetterCommands } from './operating/dlq-commands.ts';
import { addProvisionCommands } from './provision/commands.ts';
import { addStoreCommands } from './store/commands.ts';
import { UsageError } from './usage-error.ts';

/** Every command and flag. A command's code is loaded when it is run. */
export function buildProgram(): Command {
  const program = new Command('holdfast')
    .description('An edge message broker that keeps what it acknowledges and forwards it once.')
    .version(manifest.version)
    .showHelpAfterError('(add --help to see the usage)')
    .exitOverride();

  addBrokerCommands(program);
  addControlCommands(program);
  addUserCommands(program);
  addMessageCommands(program);
  addMqscCommands(program);
  addDeadLetterCommands(program);
  addStoreCommands(program);
  addProvisionCommands(program);
  addTools(program);
  return program;
}

/** Adds the flags that configure a broker. */
function configured(command: Command): Command {
  return located(command)
    .option('--name <name>', "this broker's name (default: the host name)")
    .option('--upstream <url>', 'forward to hf://HOST:PORT; repeat it for failover', collect)
    .option('--heartbeat <time>', 'how often an idle uplink is checked (default: 20s)')
    .option('--mqtt <addr>', 'HOST:PORT or off (default: 127.0.0.1:1883)')
    .option('--amqp <addr>', 'HOST:PORT or off (default: 127.0.0.1:5672)')
    .option('--http <addr>', 'HOST:PORT or off, for the console and REST (default: 127.0.0.1:8080)')
    .option('--channel <addr>', 'HOST:PORT for gateways, usually port 7414 (default: off)')
    .option('--mqi <addr>', 'HOST:PORT for applications that use the library (default: off)')
    .option('--allow-anonymous', 'let in clients and gateways that give no credentials');
}

function addBrokerCommands(program: Command): void {
  configured(program.command('run'))
    .description('run a broker, as a gateway, a hub or both')
    .option('--name-file <file>', 'holds a default name, in which {serial} and {mac} are filled in')
    .option('--keep-store-format', "leave the store's format, so that the last release can return")
    .option('--log-level <level>', 'debug, info, warn or error (default: info)')
    .option('--log-format <format>', 'text or json (default: text)')
    .addHelpText(
      'after',
      '\nEach flag but --name-file is also a variable: --log-level is HOLDFAST_LOG_LEVEL.',
    )
    .action(async (flags: Flags) => (await import('./broker/run-command.ts')).runCommand(flags));

  configured(program.command('doctor'))
    .description('check the disk, clock, ports, certificates and upstreams, and say what to fix')
    .option('--timeout <seconds>', 'how long each step may take', '10')
    .option('--json', 'print JSON')
    .action(async (flags: Flags) =>
      (await import('./operating/doctor-command.ts')).doctorCommand(flags),
    );

  program
    .command('check')
    .description('check a configuration file, and the files that it names')
    .argument('<file>')
    .option('--data <dir>', 'the data directory, where the users are kept')
    .option('--allow-anonymous', 'as it will be given to run')
    .action(async (file: string, flags: Flags) => {
      (await import('./broker/check-command.ts')).checkCommand(file, flags);
    });
}

function addControlCommands(program: Command): void {
  located(program.command('status'))
    .description('show what a running broker holds, and where each message went')
    .option('--json', 'print JSON')
    .option('--watch', 'show it every second, with rates, until Ctrl-C')
    .action(async (flags: Flags) => {
      if (flags.watch) await (await import('./operating/status-watch.ts')).watchStatus(flags);
      else await controlCommand({ command: 'status' }, flags);
    });

  located(program.command('reload'))
    .description('have a running broker read its configuration again, as SIGHUP does')
    .action((flags: Flags) => controlCommand({ command: 'reload' }, flags));

  located(program.command('replay'))
    .description('publish again the forwarded messages that nothing was waiting for')
    .argument('[filter]', 'only those on these topics')
    .option('--json', 'print JSON')
    .action((filter: string | undefined, flags: Flags) => {
      const problem = filter === undefined ? undefined : filterProblem(filter);
      if (problem !== undefined) throw new UsageError(`the topic filter is not valid: ${problem}`);
      return controlCommand({ command: 'replay', filter }, flags);
    });

  located(program.command('end-session'))
    .description("end an MQTT client's session, and drop what is queued for it")
    .argument('<client-id>')
    .action((clientId: string, flags: Flags) => {
      return controlCommand({ command: 'end-session', clientId }, flags);
    });

  located(program.command('clear-alarms'))
    .description('take down the alarms that status shows')
    .action((flags: Flags) => controlCommand({ command: 'clear-alarms' }, flags));
}

function addUserCommands(program: Command): void {
  const user = program.command('user').description('add, remove and list users');
  const files = (flags: Flags): { usersFile: string } => loadSecuritySettings(flags, process.env);

  located(user.command('add'))
    .description('add a user, or change a password; it is asked for, or read from standard input')
    .argument('<name>')
    .action(async (name: string, flags: Flags) => {
      await (await import('./operating/user-command.ts')).addUser(name, files(flags));
      await reloadIfRunning(flags);
    });

  located(user.command('remove'))
    .description('remove a user')
    .argument('<name>')
    .action(async (name: string, flags: Flags) => {
      await (await import('./operating/user-command.ts')).removeUser(name, files(flags));
      await reloadIfRunning(flags);
    });

  located(user.command('list'))
    .description('list the users')
    .action(async (flags: Flags) =>
      (await import('./operating/user-command.ts')).listUsers(files(flags)),
    );
}

function addTools(program: Command): void {
  program
    .command('demo')
    .description('watch readings survive a cut link and a killed gateway')
    .option('--stay', 'keep running afterwards, with a web console to look at')
    .action(async (flags: { stay?: boolean }) => {
      await (await import('./demo/demo-command.ts')).demoCommand(flags);
    });

  program
    .command('selector')
    .description('try a selector on a message: prints true, false or unknown')
    .argument('<expression>')
    .option('--message <json>', '{"topic":…,"properties":{…},"payload":…}')
    // An expression may begin with a minus sign.
    .allowUnknownOption()
    .action(async (expression: string, flags: { message?: string }) => {
      (await import('./selector/selector-command.ts')).selectorCommand(expression, flags);
    });
}
