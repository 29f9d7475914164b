import type { Duplex } from 'node:stream';
import type { ClientManager } from '../../manager/index.ts';
import { FrameWriter } from '../../wire/amqp/frames.ts';
import type { Performative } from '../../wire/amqp/performatives.ts';

/** No more of any message is written while this much has yet to leave. */
const MESSAGE_BYTES = 128 * 1024;
/** The client is not read while this much has yet to leave. Messages alone never reach this. */
const MAX_BYTES = 512 * 1024;
const MAX_UNSYNCED_WRITES = 16;

/**
 * All that is written to one client, in order. Frames are gathered into writes, and a write with a
 * reply in it leaves once what it answers is on disk. Nothing else can send an acknowledgement.
 */
export class Output {
  /** For frames that promise nothing. */
  readonly writer = new FrameWriter();

  private hasReply = false;
  private unsyncedWrites = 0;
  private unsyncedBytes = 0;

  constructor(
    private readonly socket: Duplex,
    private readonly manager: ClientManager,
    /** Called when a write that waited for the disk has left. */
    private readonly onRoom: () => void,
  ) {}

  get takesMessages(): boolean {
    return this.waitingBytes < MESSAGE_BYTES && this.socket.writable;
  }

  get overfull(): boolean {
    return this.waitingBytes >= MAX_BYTES && this.socket.writable;
  }

  get waitingForDisk(): boolean {
    return this.unsyncedWrites > 0;
  }

  /** @throws AmqpError */
  reply(channel: number, body: Performative): void {
    this.writer.frame(channel, body);
    this.hasReply = true;
  }

  /** Sends off what has been gathered, unless there is a queue for the socket or the disk already. */
  flush(): void {
    if (!this.socket.writableNeedDrain && this.unsyncedWrites < MAX_UNSYNCED_WRITES)
      this.flushAll();
  }

  flushAll(): void {
    if (this.writer.length === 0) return;
    const bytes = this.writer.take();
    if (!this.hasReply && this.unsyncedWrites === 0) {
      this.write(bytes);
      return;
    }
    this.hasReply = false;
    this.unsyncedWrites += 1;
    this.unsyncedBytes += bytes.length;
    this.manager.afterSync(() => {
      this.unsyncedWrites -= 1;
      this.unsyncedBytes -= bytes.length;
      this.write(bytes);
      this.onRoom();
    });
  }

  /** An empty frame does not wait for the disk: a slow card must not look like a dead broker. */
  heartbeat(): void {
    if (!this.socket.writableNeedDrain) this.writeAtOnce(undefined);
  }

  /** Writes that are still waiting for the disk are never sent. */
  end(last: Performative | undefined): void {
    if (last !== undefined) this.writeAtOnce(last);
    this.socket.end();
  }

  private get waitingBytes(): number {
    return this.writer.length + this.unsyncedBytes + this.socket.writableLength;
  }

  private writeAtOnce(body: Performative | undefined): void {
    const writer = new FrameWriter();
    writer.frame(0, body);
    this.write(writer.take());
  }

  private write(bytes: Buffer): void {
    if (this.socket.writable) this.socket.write(bytes);
  }
}
