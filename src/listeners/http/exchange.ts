import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Connection } from './connection.ts';
import { SAFE_HEADERS } from './guards.ts';
import { HttpError } from './http-error.ts';
import type { Quota } from './quota.ts';
import type { Answer } from './route.ts';

/** Smaller bodies are bounded by the number of connections, and are never turned away. */
const UNCOUNTED_BYTES = 16 * 1024;
const LINGER_MS = 2000;

/** The bytes of one request and its answer, within the limits on size, memory and time. */
export class Exchange {
  private readonly held: (() => void)[] = [];

  constructor(
    readonly request: IncomingMessage,
    private readonly response: ServerResponse,
    readonly connection: Connection,
    private readonly memory: Quota,
  ) {}

  /** @throws HttpError */
  async readBody(maxBytes: number): Promise<Buffer> {
    const { headers } = this.request;
    const isChunked = headers['transfer-encoding'] !== undefined;
    const expected = isChunked ? maxBytes : Number(headers['content-length'] ?? 0);
    if (expected > maxBytes) throw tooLong(maxBytes);
    if ((headers['content-encoding'] ?? 'identity') !== 'identity') {
      throw new HttpError(415, 'a body with a Content-Encoding is not accepted');
    }
    this.reserve(expected);
    if (headers.expect !== undefined) this.response.writeContinue();
    return this.connection.inTime(collect(this.request, maxBytes));
  }

  /** @throws HttpError if there is no memory to spare for a body of this size */
  reserve(bytes: number): void {
    if (bytes > UNCOUNTED_BYTES) this.held.push(this.memory.take(bytes));
  }

  /** Resolves to whether all of it was handed to the network. */
  async send({ status, headers, body }: Answer): Promise<boolean> {
    const { request, response, connection } = this;
    const { socket, signal } = connection;
    if (signal.aborted || socket.destroyed) return false;
    response.writeHead(status, {
      ...SAFE_HEADERS,
      ...headers,
      ...(status !== 204 && status !== 304 && { 'content-length': body?.length ?? 0 }),
      ...(!request.complete && { connection: 'close' }),
    });
    const sent = new Promise<boolean>((resolve) => {
      // Node reports a response as finished after a failed write too.
      response.prependOnceListener('finish', () => resolve(!socket.destroyed && !socket.errored));
      response.once('close', () => resolve(false));
    });
    if (request.complete) {
      response.end(body);
      return connection.inTime(sent);
    }
    // Closing on a client that is still sending would reset it before it had read why.
    response.write(body ?? '');
    request.once('end', () => response.end()).resume();
    return connection.inTime(sent, LINGER_MS);
  }

  release(): void {
    for (const giveBack of this.held.splice(0)) giveBack();
  }
}

function tooLong(maxBytes: number): HttpError {
  return new HttpError(413, `the body is longer than ${maxBytes} bytes`);
}

async function collect(request: IncomingMessage, maxBytes: number): Promise<Buffer> {
  const chunks: Buffer[] = [];
  let length = 0;
  const input: AsyncIterable<Buffer> = request.iterator({ destroyOnReturn: false });
  try {
    for await (const chunk of input) {
      length += chunk.length;
      if (length > maxBytes) break;
      chunks.push(chunk);
    }
  } catch {
    throw new HttpError(400, 'the body was cut short');
  }
  if (length > maxBytes) throw tooLong(maxBytes);
  return Buffer.concat(chunks);
}
