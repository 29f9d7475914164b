import type { Duplex } from 'node:stream';
import * as v from 'valibot';
import type { Timer } from '../../host/clock.ts';
import { describeError } from '../../host/errors.ts';
import type { Log } from '../../host/log.ts';
import type { ServiceContext } from '../../listeners/service.ts';
import type { AdminManager } from '../../manager/index.ts';
import { ReasonError } from '../../message/reason.ts';
import type { Peer } from '../../security/authenticator.ts';
import { MqError } from '../api/error.ts';
import { encodeFrame } from '../protocol/framing.ts';
import { CONNECTION_ID, type Welcome } from '../protocol/replies.ts';
import {
  checked,
  DEFAULT_HEARTBEAT_MS,
  FRAME_MARGIN_BYTES,
  helloSchema,
  MAX_CALLS_IN_FLIGHT,
  requestFrameSchema,
  requestSchema,
} from '../protocol/requests.ts';
import { Wire } from '../protocol/wire.ts';
import { logIn } from './login.ts';
import type { OutputCounts } from './output-counts.ts';
import { Session } from './session.ts';

const HELLO_BYTES = 4096;
/** Gets wait for replies to drain, so only a client that has stopped reading reaches this limit. */
const MAX_UNSENT_BYTES = 64 * 1024 * 1024;
/**
 * Replies leave in batches, and count until the whole batch has gone. By then a well-behaved client
 * may have read most of a batch and made as many calls again. The extra frame is for a heartbeat.
 */
const MAX_UNSENT_FRAMES = 2 * MAX_CALLS_IN_FLIGHT + 1;

interface Parts {
  readonly context: ServiceContext<AdminManager>;
  readonly outputs: OutputCounts;
  readonly log: Log;
  readonly onEnd: () => void;
}

/** Carries one client's calls to its session, and the answers back. */
export class ServedConnection {
  private readonly wire: Wire;
  private readonly loginTimer: Timer;
  private state: 'new' | 'greeted' | 'quiescing' | 'ended' = 'new';
  private session: Session | undefined;
  private inFlight = 0;
  private heldBack = false;

  /** Without a peer, the client is the operator. */
  constructor(
    socket: Duplex,
    private readonly peer: Peer | undefined,
    private readonly parts: Parts,
  ) {
    const { clock } = parts.context.manager.host;
    this.wire = new Wire(socket, clock, HELLO_BYTES, {
      frame: (frame) => this.receive(frame),
      malformed: (why) => this.abort(new ReasonError('CONNECTION_BROKEN', why)),
      lost: () => this.end(),
    });
    this.loginTimer = clock.after(parts.context.connectTimeoutMs(), () => {
      this.abort(new ReasonError('CONNECTION_BROKEN', 'the client did not log in in time'));
    });
  }

  /** Refuses new calls, answers the calls that only await the disk, and fails the rest. */
  async quiesce(why: ReasonError): Promise<void> {
    this.state = 'quiescing';
    const { manager } = this.parts.context;
    await manager.synced().catch(() => undefined);
    await new Promise<void>((answered) => manager.host.clock.after(0, answered));
    this.end(why);
  }

  private receive(frame: unknown): void {
    if (this.state === 'quiescing') return;
    const [id, request] = v.parse(requestFrameSchema, frame);
    const { session } = this;
    if (this.state === 'new') {
      this.state = 'greeted';
      this.greet(id, request).catch((error: unknown) => this.abort(this.asReason(error)));
    } else if (session === undefined) {
      throw new Error('a call came before the login was answered');
    } else if (this.inFlight >= MAX_CALLS_IN_FLIGHT) {
      throw new Error(`more than ${MAX_CALLS_IN_FLIGHT} calls are in flight`);
    } else {
      void this.answer(id, () => session.handle(checked(requestSchema, request)));
      this.holdBackIfCongested();
    }
  }

  private async greet(id: number, request: unknown): Promise<void> {
    const { context, outputs } = this.parts;
    const { manager, authenticator } = context;
    const hello = checked(helloSchema, request);
    const { applicationName, heartbeatMs = DEFAULT_HEARTBEAT_MS } = hello;
    // A local connection needs no heartbeat, since the kernel reports when the client has gone.
    if (this.peer !== undefined) this.wire.keepAlive(heartbeatMs);
    const identity = this.peer && (await logIn(authenticator, this.peer, hello));
    if (this.state !== 'greeted') return;

    this.loginTimer.cancel();
    const hasRoom = (): Promise<void> => this.wire.drained();
    this.session = new Session({ manager, identity, applicationName, outputs, hasRoom });
    const { maxMessageBytes } = manager.settings;
    this.wire.decoder.maxFrameBytes = maxMessageBytes + FRAME_MARGIN_BYTES;
    const welcome: Welcome = { queueManager: manager.name, maxMessageBytes };
    this.wire.send(encodeFrame([id, welcome]));
  }

  private async answer(id: number, call: () => unknown): Promise<void> {
    this.inFlight += 1;
    let reply: unknown[];
    try {
      reply = [id, await call()];
    } catch (error) {
      const { reason, message } = this.asReason(error);
      reply = [id, reason, message];
    }
    this.inFlight -= 1;
    const { unsentBytes, unsentFrames } = this.wire;
    const isReading = unsentBytes <= MAX_UNSENT_BYTES && unsentFrames <= MAX_UNSENT_FRAMES;
    if (isReading) this.wire.send(encodeFrame(reply));
    else this.abort(new ReasonError('CONNECTION_BROKEN', 'the client is not reading its replies'));
  }

  private holdBackIfCongested(): void {
    const { manager } = this.parts.context;
    if (this.heldBack || !manager.congested) return;
    this.heldBack = true;
    this.wire.pause();
    manager.afterSync(() => {
      this.heldBack = false;
      this.wire.resume();
    });
  }

  private asReason(error: unknown): ReasonError {
    if (error instanceof ReasonError) return error;
    if (error instanceof MqError) return new ReasonError(error.reason, error.message);
    this.parts.log.error({ cause: describeError(error) }, 'an MQI call failed');
    return new ReasonError('RESOURCE_PROBLEM', "the call failed; see the broker's log");
  }

  private abort(why: ReasonError): void {
    if (this.state === 'ended') return;
    const fields = { address: this.peer?.address, cause: why.message };
    this.parts.log.warn(fields, 'an MQI connection was closed');
    this.end(why);
  }

  private end(why?: ReasonError): void {
    if (this.state === 'ended') return;
    this.state = 'ended';
    this.loginTimer.cancel();
    if (why !== undefined) this.wire.send(encodeFrame([CONNECTION_ID, why.reason, why.message]));
    this.wire.end();
    this.session?.end();
    this.parts.onEnd();
  }
}
