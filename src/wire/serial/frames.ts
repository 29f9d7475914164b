/** The frames of the serial protocol, which docs/serial.md specifies. */

import { stuff, stuffedLength, unstuff } from './cobs.ts';

const VERSION = 1;
export const DELIMITER = 0;
export const ID_BYTES = 8;

const HEADER_BYTES = 1 + ID_BYTES;
const CRC_BYTES = 4;
const CRC_POLYNOMIAL = 0xedb88320;

export const MAX_BODY_BYTES = 1024;
export const MAX_STUFFED_BYTES = stuffedLength(HEADER_BYTES + MAX_BODY_BYTES + CRC_BYTES);

/** Each type of frame goes in one direction only, so a line that echoes does no harm. */
export const FrameType = {
  HELLO: 1,
  WELCOME: 2,
  PUBLISH: 3,
  PUBLISH_RESULT: 4,
  COMMAND: 5,
  COMMAND_RESULT: 6,
} as const;

/** The one byte in the body of a result. All but `BUSY` are final. */
export const Result = {
  OK: 0,
  BUSY: 1,
  REFUSED: 2,
  TOO_LARGE: 3,
  NOT_AUTHORIZED: 4,
  BAD_TOPIC: 5,
  BAD_PAYLOAD: 6,
} as const;

export interface Frame {
  readonly type: number;
  /** In hex. */
  readonly id: string;
  readonly body: Buffer;
}

export type FrameProblem = 'damaged' | 'tooLong' | 'otherVersion';

/** With a delimiter in front as well, which parts the frame from any noise before it. */
export function encodeFrame({ type, id, body }: Frame): Buffer {
  const content = Buffer.concat([Buffer.of((VERSION << 4) | type), Buffer.from(id, 'hex'), body]);
  const crc = Buffer.alloc(CRC_BYTES);
  crc.writeUInt32LE(crc32(content));
  const delimiter = Buffer.of(DELIMITER);
  return Buffer.concat([delimiter, stuff(Buffer.concat([content, crc])), delimiter]);
}

/** Reads what lay between two delimiters. */
export function decodeFrame(stuffed: Buffer): Frame | FrameProblem {
  const bytes = unstuff(stuffed);
  if (bytes === undefined || bytes.length < HEADER_BYTES + CRC_BYTES) return 'damaged';
  const content = bytes.subarray(0, -CRC_BYTES);
  if (crc32(content) !== bytes.readUInt32LE(content.length)) return 'damaged';

  const first = content.readUInt8(0);
  if (first >> 4 !== VERSION) return 'otherVersion';
  const body = content.subarray(HEADER_BYTES);
  if (body.length > MAX_BODY_BYTES) return 'tooLong';
  return { type: first & 0x0f, id: content.toString('hex', 1, HEADER_BYTES), body };
}

/** The CRC-32 of zlib, which Node 20.11 does not expose. At a serial line's pace it needs no table. */
function crc32(bytes: Buffer): number {
  let crc = ~0;
  for (const byte of bytes) {
    crc ^= byte;
    for (let bit = 0; bit < 8; bit += 1) crc = crc & 1 ? (crc >>> 1) ^ CRC_POLYNOMIAL : crc >>> 1;
  }
  return ~crc >>> 0;
}
