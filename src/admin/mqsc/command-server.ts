import { describeError } from '../../host/errors.ts';
import type { Cursor } from '../../manager/index.ts';
import type { MqscTarget } from './target.ts';

/**
 * Serves the command queue, one message at a time. The manager decides who may put there.
 * The MQSC interpreter is loaded only when the first command comes.
 */
export class CommandServer {
  private readonly cursor: Cursor;
  private work: Promise<void> | undefined;

  private constructor(private readonly target: MqscTarget) {
    this.cursor = target.manager.admin.commandQueue().open({ onReady: () => this.wake() });
    this.wake();
  }

  /** Makes the queue at the first start, so that no write is left over once the broker is ready. */
  static async open(target: MqscTarget): Promise<CommandServer> {
    target.manager.admin.commandQueue();
    await target.manager.synced();
    return new CommandServer(target);
  }

  async close(): Promise<void> {
    this.cursor.close();
    await this.work;
  }

  private wake(): void {
    const { manager } = this.target;
    if (this.work !== undefined || manager.stopped || this.cursor.peek() === undefined) return;
    this.work = this.serveNext().then(
      () => {
        this.work = undefined;
        this.wake();
      },
      (error: unknown) => {
        if (manager.stopped) return;
        manager.host.log.error({ cause: describeError(error) }, 'the command server has stopped');
      },
    );
  }

  /**
   * This starts in a new tick, so it is one commit unless a command waits for the disk or network.
   * The command is removed last, so after a crash in such a wait it is run again.
   */
  private async serveNext(): Promise<void> {
    const { manager } = this.target;
    const { answerCommand } = await import('./command-messages.ts');
    await manager.waitFor((done) => manager.clock.after(0, done));
    const message = this.cursor.peek();
    if (message === undefined) return;

    const claim = this.cursor.claim();
    const reply = await answerCommand(message, this.target);
    claim.remove('delivered');
    const { replyTo } = message.headers;
    if (replyTo !== undefined) manager.admin.dispatcher.send(replyTo, reply);
    await manager.synced();
  }
}
