import type { Command } from 'commander';
import { collect, type Flags, located } from '../flags.ts';

export function addMessageCommands(program: Command): void {
  located(program.command('put'))
    .description('put a message on a queue, from --text or standard input')
    .argument('<queue>')
    .option('--text <text>', 'the body')
    .option('--priority <0-9>', "9 is the most urgent (default: the queue's)")
    .option('--expiry <time>', 'discard it if it has not been got by then, such as 10m')
    .option('--correlation-id <text>', 'what a receiver can match it by')
    .option('--property <name=value>', 'a number, true, false or text; may be repeated', collect)
    .option('--queue-manager <name>', 'where the queue is, if not here')
    .option('--reply-to <queue>', 'where replies are to go')
    .action(async (queue: string, flags: Flags) => {
      await (await import('./put-command.ts')).putCommand(queue, flags);
    });

  reading(located(program.command('get')))
    .description('print the body of the next message, and then remove it')
    .option('--wait [time]', 'wait for a message, for ever or for a time such as 30s')
    .action(async (queue: string, flags: Flags) => {
      await (await import('./get-command.ts')).getCommand(queue, flags);
    });

  reading(located(program.command('browse')))
    .description('list the messages on a queue, and leave them there')
    .option('--limit <count>', 'stop after this many')
    .option('--json', 'print one line of JSON for each, with its whole body')
    .action(async (queue: string, flags: Flags) => {
      await (await import('./browse-command.ts')).browseCommand(queue, flags);
    });
}

function reading(command: Command): Command {
  return command
    .argument('<queue>')
    .option('--selector <expression>', 'only messages that it selects')
    .option('--correlation-id <text>', 'only messages with this correlation id');
}
