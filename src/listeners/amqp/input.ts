import type { ClientManager } from '../../manager/index.ts';
import { type Frame, FrameReader } from '../../wire/amqp/frames.ts';
import { MAX_FRAME_BYTES } from './limits.ts';

/** One connection's frames, in order. A transfer waits for a congested manager. */
export class Input {
  readonly reader = new FrameReader(MAX_FRAME_BYTES);

  private held: Frame | undefined;
  private synced = false;

  constructor(
    private readonly manager: ClientManager,
    private readonly onReady: () => void,
  ) {}

  get waitingForDisk(): boolean {
    return this.held !== undefined;
  }

  /**
   * No frame waits for more than one sync, so that a flood cannot starve a quiet client.
   * @throws AmqpError
   */
  next(): Frame | undefined {
    if (this.held === undefined) {
      const frame = this.reader.next();
      if (frame?.body?.type !== 'transfer' || !this.manager.congested) return frame;
      this.hold(frame);
    }
    if (!this.synced) return undefined;
    const { held } = this;
    this.held = undefined;
    return held;
  }

  private hold(frame: Frame): void {
    this.held = frame;
    this.synced = false;
    this.manager.afterSync(() => {
      this.synced = true;
      this.onReady();
    });
  }
}
