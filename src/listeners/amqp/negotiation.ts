import type { Login } from '../../security/authenticator.ts';
import type { Identity } from '../../security/policy.ts';
import { AmqpError, Condition } from '../../wire/amqp/amqp-error.ts';
import { MIN_MAX_FRAME_BYTES } from '../../wire/amqp/frames.ts';
import type { Open, Performative } from '../../wire/amqp/performatives.ts';
import { loginRefusal } from './handshake.ts';
import {
  IDLE_TIMEOUT_MS,
  MAX_FRAME_BYTES,
  MAX_NAME_BYTES,
  MAX_SESSIONS,
  MIN_PEER_IDLE_TIMEOUT_MS,
} from './limits.ts';

export interface AgreedOptions {
  readonly identity: Identity;
  readonly maxFrameBytes: number;
  /** Zero if the client wants none. */
  readonly heartbeatMs: number;
}

export function ownOpen(managerName: string): Open {
  return {
    type: 'open',
    containerId: managerName,
    maxFrameSize: MAX_FRAME_BYTES,
    channelMax: MAX_SESSIONS - 1,
    idleTimeoutMs: IDLE_TIMEOUT_MS / 2,
    offeredCapabilities: ['ANONYMOUS-RELAY', 'SHARED-SUBS'],
    properties: [[{ type: 'symbol', value: 'product' }, 'Holdfast']],
  };
}

/** @throws AmqpError */
export function negotiate(first: Performative, login: Login): AgreedOptions {
  if (!login.admitted) throw loginRefusal(login.why);
  if (first.type !== 'open') {
    throw new AmqpError(Condition.ILLEGAL_STATE, `${first.type} came before open`);
  }
  const { containerId, maxFrameSize = MAX_FRAME_BYTES, idleTimeoutMs = 0 } = first;
  checkName('the container id', containerId);
  if (maxFrameSize < MIN_MAX_FRAME_BYTES) {
    throw new AmqpError(Condition.INVALID_FIELD, `max-frame-size is below ${MIN_MAX_FRAME_BYTES}`);
  }
  if (idleTimeoutMs > 0 && idleTimeoutMs < MIN_PEER_IDLE_TIMEOUT_MS) {
    const text = `idle-time-out is below ${MIN_PEER_IDLE_TIMEOUT_MS} ms`;
    throw new AmqpError(Condition.INVALID_FIELD, text);
  }
  return {
    identity: { user: login.user, clientId: containerId },
    maxFrameBytes: Math.min(maxFrameSize, MAX_FRAME_BYTES),
    heartbeatMs: Math.floor(idleTimeoutMs / 2),
  };
}

/** @throws AmqpError */
export function checkName(what: string, name = ''): void {
  if (Buffer.byteLength(name) <= MAX_NAME_BYTES) return;
  throw new AmqpError(Condition.INVALID_FIELD, `${what} is longer than ${MAX_NAME_BYTES} bytes`);
}
