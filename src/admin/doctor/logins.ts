/**
 * Tests a login to an upstream, and disconnects before the upstream records anything. The channels'
 * own logins will not do: they need the store, and they resume or replace a session.
 */

import { randomBytes } from 'node:crypto';
import type { Duplex } from 'node:stream';
import type { ProtocolName } from '../../channels/endpoint.ts';
import { chooseMechanism } from '../../channels/foreign/amqp/amqp-socket.ts';
import { describeReason } from '../../channels/foreign/mqtt/reasons.ts';
import { GOODBYE, HELLO, PROBE_ACCEPTED, PROTOCOL_VERSION } from '../../channels/native/frames.ts';
import { FrameDecoder, FrameEncoder } from '../../channels/native/framing.ts';
import type { UpstreamSettings } from '../../channels/settings.ts';
import { describeError } from '../../host/errors.ts';
import type { Credentials } from '../../security/authenticator.ts';
import { FrameReader, FrameWriter } from '../../wire/amqp/frames.ts';
import { PacketReader } from '../../wire/mqtt/packet-reader.ts';
import { PacketWriter } from '../../wire/mqtt/packet-writer.ts';
import { isFailure, ReasonCode } from '../../wire/mqtt/reason-codes.ts';

const MAX_ANSWER_BYTES = 64 * 1024;

interface Attempt {
  readonly socket: Duplex;
  readonly settings: UpstreamSettings;
  /** This broker's name. */
  readonly name: string;
  readonly credentials: Credentials;
  readonly mqttVersion: 4 | 5;
}

/** The upstream speaks the protocol, but refused the login. */
export class LoginRefused extends Error {
  override readonly name = 'LoginRefused';
}

export const LOGINS: Record<ProtocolName, (attempt: Attempt) => Promise<void>> = {
  native: logInToHub,
  mqtt: logInByMqtt,
  amqp: logInByAmqp,
};

async function logInToHub({ socket, settings, name, credentials }: Attempt): Promise<void> {
  const { user, password } = credentials;
  if (user !== undefined && user !== name) {
    throw new LoginRefused(`a gateway logs in under its own name, which is ${name}`);
  }
  const epoch = randomBytes(8).toString('hex');
  const introduction = { name, epoch, run: epoch, runs: 0, maxMessageBytes: 0 };
  const terms = { versions: [PROTOCOL_VERSION], compressions: [], routes: [], probe: true };
  const hello = { ...introduction, ...terms, heartbeatMs: settings.heartbeatMs, password };
  socket.write(new FrameEncoder().encode([HELLO, hello]));

  const decoder = new FrameDecoder();
  const frame = await answer(socket, decoder, () => decoder.next());
  if (frame[0] !== GOODBYE || frame[1] === PROBE_ACCEPTED) return;
  throw new LoginRefused(frame[1]);
}

/** Uses a separate client id, since a login under the broker's id would disturb its session. */
async function logInByMqtt(attempt: Attempt): Promise<void> {
  const { socket, settings, name, credentials, mqttVersion: version } = attempt;
  const { user, password } = credentials;
  const usualId = settings.clientId ?? name;
  const clientId = `${usualId}-doctor`;
  const username = user ?? (version === 4 && password !== undefined ? usualId : undefined);
  const writer = new PacketWriter(version);
  const session = { bridge: false, cleanStart: true, keepAliveSeconds: 60, properties: {} };
  writer.write({ type: 'connect', version, clientId, username, password, ...session });
  socket.write(writer.take());

  const reader = new PacketReader({ maxPacketBytes: MAX_ANSWER_BYTES, serverVersion: version });
  const packet = await answer(socket, reader, () => reader.next());
  if (packet.type !== 'connack') throw new Error('it did not begin with CONNACK');
  const why = describeReason(packet.reasonCode, packet.properties);
  if (packet.reasonCode === ReasonCode.UNSUPPORTED_PROTOCOL_VERSION) throw new Error(why);
  if (isFailure(packet.reasonCode)) throw new LoginRefused(`${why}, for the client id ${clientId}`);
  writer.write({ type: 'disconnect', reasonCode: ReasonCode.SUCCESS, properties: {} });
  socket.write(writer.take());
}

/** SASL alone: no container is opened. */
async function logInByAmqp(attempt: Attempt): Promise<void> {
  const { socket, name } = attempt;
  const writer = new FrameWriter();
  const reader = new FrameReader(MAX_ANSWER_BYTES);
  writer.header('sasl');
  socket.write(writer.take());
  const layer = await answer(socket, reader, () => reader.nextHeader());
  if (layer !== 'sasl') throw new Error('it does not speak AMQP 1.0 with SASL');

  const offer = await answer(socket, reader, () => reader.next()?.body);
  if (offer.type !== 'sasl-mechanisms') throw new Error(`it sent ${offer.type} unasked`);
  try {
    writer.frame(0, chooseMechanism(offer.mechanisms, attempt, name));
  } catch (error) {
    throw new LoginRefused(describeError(error));
  }
  socket.write(writer.take());

  const outcome = await answer(socket, reader, () => reader.next()?.body);
  if (outcome.type !== 'sasl-outcome') throw new Error(`it sent ${outcome.type} unasked`);
  if (outcome.code !== 'ok') throw new LoginRefused(`the login failed (${outcome.code})`);
}

/** Feeds the socket's data to `reader` until `next` returns a value. */
async function answer<Answer>(
  socket: Duplex,
  reader: { push(chunk: Buffer): void },
  next: () => Answer | undefined,
): Promise<Answer> {
  const waiting = next();
  if (waiting !== undefined) return waiting;
  const input: AsyncIterable<Buffer> = socket.iterator({ destroyOnReturn: false });
  for await (const chunk of input) {
    reader.push(chunk);
    const found = next();
    if (found !== undefined) return found;
  }
  throw new Error('it closed the connection without an answer');
}
