import { decodeForeignCbor, encodeCbor } from '../../message/cbor.ts';

const HEADER_BYTES = 4;

/** A frame is a four-byte length and then that much CBOR. An empty frame is a heartbeat. */
export function encodeFrame(value: unknown): Buffer {
  const content = encodeCbor(value);
  const frame = Buffer.allocUnsafe(HEADER_BYTES + content.length);
  content.copy(frame, frame.writeUInt32BE(content.length));
  return frame;
}

export const HEARTBEAT = Buffer.alloc(HEADER_BYTES);

export class FrameDecoder {
  private readonly header = Buffer.alloc(HEADER_BYTES);
  /** Each frame has a buffer of its own, so that a body does not hold on to its neighbours. */
  private content: Buffer | undefined;
  private filled = 0;

  constructor(public maxFrameBytes: number) {}

  /** Yields the frames that `chunk` completes. After an exception, close the connection. */
  *read(chunk: Buffer): Generator<unknown, void> {
    for (let at = 0; at < chunk.length;) {
      const { content } = this;
      const target = content ?? this.header;
      const copied = chunk.copy(target, this.filled, at);
      at += copied;
      this.filled += copied;
      if (this.filled < target.length) return;

      this.filled = 0;
      this.content = content === undefined ? this.allocate() : undefined;
      if (content !== undefined) yield decodeForeignCbor(content);
    }
  }

  private allocate(): Buffer | undefined {
    const length = this.header.readUInt32BE();
    if (length > this.maxFrameBytes) {
      throw new Error(`a frame has ${length} bytes; the limit is ${this.maxFrameBytes}`);
    }
    return length === 0 ? undefined : Buffer.allocUnsafe(length);
  }
}
