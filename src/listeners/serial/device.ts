import { readSync, writeSync } from 'node:fs';
import type { LinuxPortBinding } from '@serialport/bindings-cpp';
import { type Clock, Deadline } from '../../host/clock.ts';
import { loadEmbeddedAddon } from '../../host/embedded-addon.ts';
import { errorCode } from '../../host/errors.ts';
import type { SerialSettings } from './settings.ts';

const CHUNK_BYTES = 4096;
const MAX_UNSENT_BYTES = 4096;
const WRITE_RETRY_MS = 20;
const UV_READABLE = 1;

/** The library's own type for this is in a package whose `exports` hide it from TypeScript. */
interface Library {
  readonly LinuxBinding: {
    open(options: { path: string; baudRate: number; hupcl: boolean }): Promise<LinuxPortBinding>;
  };
}

/**
 * An open serial device. The library opens, configures, locks and watches it, but the reading and
 * writing are done here: its own `read` spins for ever on the end of file that unplugging causes,
 * and its poller forgets a reader when a writer starts to wait. The descriptor never blocks.
 */
export class Device {
  private readonly chunk = Buffer.alloc(CHUNK_BYTES);
  private readonly reading: Deadline;
  private readonly writing: Deadline;
  private unsent = Buffer.alloc(0);
  private paused = false;
  private listener: { onData(chunk: Buffer): void; onEnd(error?: Error): void } | undefined;

  private constructor(
    private readonly binding: LinuxPortBinding,
    clock: Clock,
  ) {
    this.reading = new Deadline(clock, () => this.read());
    this.writing = new Deadline(clock, () => this.flush());
    // The addon calls this outside Node's own handling of errors and promises, so it only defers.
    binding.poller.on('readable', (error: Error | null) => {
      if (error === null) this.reading.within(0);
      else clock.after(0, () => this.close(unplugged()));
    });
  }

  static async open(
    { path, baud }: SerialSettings,
    dataDirectory: string,
    clock: Clock,
  ): Promise<Device> {
    loadEmbeddedAddon('@serialport/bindings-cpp', dataDirectory);
    const library: Library = await import('@serialport/bindings-cpp');
    // Leaves `hupcl` as it is: an operator may have cleared it to keep an Arduino from resetting.
    const binding = await library.LinuxBinding.open({ path, baudRate: baud, hupcl: false });
    return new Device(binding, clock);
  }

  /**
   * Hands over each chunk, which is good only during the call. Resolves on {@link close}, and
   * rejects when the device fails or `onData` throws.
   */
  listen(onData: (chunk: Buffer) => void): Promise<void> {
    return new Promise((resolve, reject) => {
      this.listener = { onData, onEnd: (error) => (error ? reject(error) : resolve()) };
      this.reading.within(0);
    });
  }

  /** Takes in what has arrived, now. */
  read(): void {
    if (this.paused) return;
    this.attempt((descriptor) => {
      this.binding.poller.poll(UV_READABLE);
      const length = readSync(descriptor, this.chunk);
      if (length === 0) throw unplugged();
      this.listener?.onData(this.chunk.subarray(0, length));
    });
  }

  pause(): void {
    this.paused = true;
  }

  resume(): void {
    this.paused = false;
    this.reading.within(0);
  }

  /** Returns false, having sent none of it, if the device has stopped taking what it is sent. */
  write(bytes: Buffer): boolean {
    if (this.unsent.length + bytes.length > MAX_UNSENT_BYTES) return false;
    this.unsent = Buffer.concat([this.unsent, bytes]);
    this.flush();
    return true;
  }

  /** Stops reading and writing. With an error, {@link listen} rejects. */
  close(error?: Error): void {
    this.reading.cancel();
    this.writing.cancel();
    this.listener?.onEnd(error);
    this.listener = undefined;
  }

  /** Gives the descriptor back to the system. */
  release(): Promise<void> {
    this.close();
    return this.binding.close();
  }

  private flush(): void {
    this.attempt((descriptor) => {
      this.unsent = this.unsent.subarray(writeSync(descriptor, this.unsent));
    });
    if (this.listener !== undefined && this.unsent.length > 0) this.writing.within(WRITE_RETRY_MS);
  }

  private attempt(operation: (descriptor: number) => void): void {
    if (this.listener === undefined || this.binding.fd === null) return;
    try {
      operation(this.binding.fd);
    } catch (error) {
      if (errorCode(error) === 'EAGAIN') return;
      this.close(error instanceof Error ? error : new Error(String(error)));
    }
  }
}

function unplugged(): Error {
  return new Error('the device was disconnected');
}
