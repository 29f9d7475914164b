import type { Duplex } from 'node:stream';
import * as v from 'valibot';
import { systemClock } from '../../host/clock.ts';
import { MqError } from '../api/error.ts';
import { encodeFrame } from '../protocol/framing.ts';
import { CONNECTION_ID, replyFrameSchema } from '../protocol/replies.ts';
import {
  checked,
  FRAME_MARGIN_BYTES,
  type Hello,
  helloSchema,
  MAX_CALLS_IN_FLIGHT,
  type Request,
  requestSchema,
} from '../protocol/requests.ts';
import { Wire } from '../protocol/wire.ts';

/** No broker can be set to take a larger message. */
const LARGEST_MESSAGE_BYTES = 100 * 1024 * 1024;
const LARGEST_REPLY_BYTES = LARGEST_MESSAGE_BYTES + 8 * FRAME_MARGIN_BYTES;

interface Pending {
  resolve(result: unknown): void;
  reject(error: MqError): void;
}

/** Calls to a broker, and their answers. Calls are sent in the order they are made. */
export class Link {
  /** The broker's limit, known once the broker has answered the hello. */
  maxMessageBytes = 0;

  private readonly wire: Wire;
  private readonly pending = new Map<number, Pending>();
  /** Calls past the broker's limit wait here, by id. */
  private readonly unsent = new Map<number, Buffer>();
  private lastId = CONNECTION_ID;
  private firstUnsent = CONNECTION_ID + 1;
  private failure: MqError | undefined;

  constructor(socket: Duplex, heartbeatMs: number | undefined) {
    const broken = (why: string): void => this.close(new MqError('CONNECTION_BROKEN', why));
    this.wire = new Wire(socket, systemClock, LARGEST_REPLY_BYTES, {
      frame: (frame) => this.receive(frame),
      malformed: (why) => broken(`the other end does not speak the MQI: ${why}`),
      lost: broken,
    });
    if (heartbeatMs !== undefined) this.wire.keepAlive(heartbeatMs);
  }

  async call<Result>(
    request: Request | Hello,
    schema: v.GenericSchema<unknown, Result>,
  ): Promise<Result> {
    if (this.failure !== undefined) throw this.failure;
    const frame = this.encode(this.lastId + 1, request);
    const id = ++this.lastId;
    const answer = await new Promise((resolve, reject) => {
      this.pending.set(id, { resolve, reject });
      this.unsent.set(id, frame);
      this.sendWhatFits();
    });
    const result = v.safeParse(schema, answer);
    if (result.success) return result.output;
    const error = new MqError('CONNECTION_BROKEN', `the answer to ${request.call} is malformed`);
    this.close(error);
    throw error;
  }

  /** For a call that has no result. */
  async tell(request: Request): Promise<void> {
    await this.call(request, v.unknown());
  }

  /** Fails every pending call, and every later call. */
  close(why: MqError): void {
    this.failure ??= why;
    this.wire.end();
    for (const call of this.pending.values()) call.reject(this.failure);
    this.pending.clear();
    this.unsent.clear();
  }

  /** Validates before sending, since the broker closes the connection over a stray Date or Map. */
  private encode(id: number, request: Request | Hello): Buffer {
    const plain =
      request.call === 'hello' ? checked(helloSchema, request) : checked(requestSchema, request);
    const frame = encodeFrame([id, plain]);
    if (frame.length <= this.maxMessageBytes + FRAME_MARGIN_BYTES) return frame;
    const text = `the call has ${frame.length} bytes, and a message may have ${this.maxMessageBytes}`;
    throw new MqError('MSG_TOO_BIG_FOR_Q_MGR', text);
  }

  private sendWhatFits(): void {
    while (this.pending.size - this.unsent.size < MAX_CALLS_IN_FLIGHT) {
      const frame = this.unsent.get(this.firstUnsent);
      if (frame === undefined) return;
      this.unsent.delete(this.firstUnsent++);
      this.wire.send(frame);
    }
  }

  private receive(frame: unknown): void {
    const reply = v.parse(replyFrameSchema, frame);
    const [id] = reply;
    const call = this.pending.get(id);
    this.pending.delete(id);
    if (reply.length === 2) call?.resolve(reply[1]);
    else if (id === CONNECTION_ID) this.close(new MqError(reply[1], reply[2]));
    else call?.reject(new MqError(reply[1], reply[2]));
    this.sendWhatFits();
  }
}
