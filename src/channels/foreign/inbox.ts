import type { Timer } from '../../host/clock.ts';
import { describeError } from '../../host/errors.ts';
import type { ChannelManager, DropReason, InboundRoutes } from '../../manager/index.ts';
import type { Message } from '../../message/message.ts';
import { sizeOf } from '../../message/size.ts';

const MAX_WAITING_BYTES = 4 * 1024 * 1024;
/** What a waiting delivery costs besides its message. */
const DELIVERY_BYTES = 256;
const RETRY_MS = 1000;

export interface Delivery {
  /** The message, or why it is dropped. A dropped delivery is still acknowledged in order. */
  readonly message: Message | DropReason;
  /** Called once the message is on disk. Absent if the upstream has already forgotten it. */
  readonly acknowledge: (() => void) | undefined;
}

function bytesOf({ message }: Delivery): number {
  return DELIVERY_BYTES + (typeof message === 'string' ? 0 : sizeOf(message));
}

/**
 * What comes down one connection, stored and acknowledged in order. With no room, it withholds
 * acknowledgements, which stops the upstream at its window. The socket is still read, because the
 * answers to what we send are what makes room.
 */
export class Inbox {
  private readonly waiting: Delivery[] = [];
  private waitingBytes = 0;
  /** Whether deliveries have been let go unacknowledged. Only a new connection brings them back. */
  private overflowed = false;
  private retry: Timer | undefined;

  constructor(
    private readonly manager: ChannelManager,
    private readonly downlink: InboundRoutes,
    private readonly hangUp: (why: string) => void,
  ) {}

  add(delivery: Delivery): void {
    if (this.overflowed || this.waitingBytes >= MAX_WAITING_BYTES) {
      if (delivery.acknowledge === undefined) this.downlink.drop('full');
      else this.overflowed = true;
      return;
    }
    this.waiting.push(delivery);
    this.waitingBytes += bytesOf(delivery);
    if (this.retry === undefined) this.store();
  }

  stop(): void {
    this.retry?.cancel();
    const lost = this.waiting.splice(0).filter(({ acknowledge }) => acknowledge === undefined);
    if (!this.manager.stopped) lost.forEach(() => this.downlink.drop('full'));
  }

  private store(): void {
    const { manager, downlink, waiting } = this;
    for (let next = waiting[0]; next !== undefined; next = waiting[0]) {
      const { message, acknowledge } = next;
      if (typeof message === 'string') {
        downlink.drop(message);
      } else if (downlink.accept(message) !== undefined) {
        this.retryLater();
        return;
      }
      waiting.shift();
      this.waitingBytes -= bytesOf(next);
      if (acknowledge !== undefined) manager.afterSync(acknowledge);
    }
    if (this.overflowed)
      manager.afterSync(() => this.hangUp('there is room again for the downlink'));
  }

  private retryLater(): void {
    this.retry = this.manager.clock.after(RETRY_MS, () => {
      this.retry = undefined;
      try {
        this.store();
      } catch (error) {
        this.hangUp(describeError(error));
      }
    });
  }
}
