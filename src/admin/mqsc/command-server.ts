import { describeError } from '../../host/errors.ts';
import type { Manager } from '../../manager/manager.ts';
import { COMMAND_QUEUE, destinationNamed } from '../../manager/queue/names.ts';
import type { Queue } from '../../manager/queue/queue.ts';
import type { Cursor } from '../../manager/queue/reading/cursor.ts';
import type { MqscTarget } from './target.ts';

function commandQueueOf({ queues }: Manager): Queue {
  return queues.ensure(destinationNamed(COMMAND_QUEUE));
}

/**
 * Serves the command queue, one message at a time. Who may put there is the manager's affair.
 * Until a command comes it is only a cursor: the language is loaded then.
 */
export class CommandServer {
  private readonly cursor: Cursor;
  private work: Promise<void> | undefined;

  constructor(private readonly target: MqscTarget) {
    this.cursor = commandQueueOf(target.manager).open({ onReady: () => this.wake() });
    this.wake();
  }

  /** Makes the queue at the first start, so that no write is left over once the broker is ready. */
  static async prepare(manager: Manager): Promise<void> {
    commandQueueOf(manager);
    await manager.store.synced();
  }

  async close(): Promise<void> {
    this.cursor.close();
    await this.work;
  }

  private wake(): void {
    const { store, host } = this.target.manager;
    if (this.work !== undefined || store.stopped || this.cursor.peek() === undefined) return;
    this.work = this.serveNext().then(
      () => {
        this.work = undefined;
        this.wake();
      },
      (error: unknown) => {
        if (store.stopped) return;
        host.log.error({ cause: describeError(error) }, 'the command server has stopped');
      },
    );
  }

  /**
   * From a fresh turn, all of this is one commit unless a command waits for the disk or the network.
   * The command is removed last, so after a crash in such a wait it is run again.
   */
  private async serveNext(): Promise<void> {
    const { store, queuing } = this.target.manager;
    const { answerCommand } = await import('./command-messages.ts');
    await store.waitFor((done) => store.clock.after(0, done));
    const message = this.cursor.peek();
    if (message === undefined) return;

    const claim = this.cursor.claim();
    const reply = await answerCommand(message, this.target);
    claim.remove('delivered');
    const { replyTo } = message.headers;
    if (replyTo !== undefined) queuing.dispatcher.send(replyTo, reply);
    await store.synced();
  }
}
