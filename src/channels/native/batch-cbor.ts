import { encodeCbor } from '../../message/cbor.ts';
import type { BatchFrame } from './frames.ts';

/** From this size on, the shortest CBOR gives a byte string's length in four bytes. */
const SHARED_BODY_BYTES = 64 * 1024;
/** The first byte of an array of no items. Up to 23 items may be added to it. */
const ARRAY = 0x80;
const LONG_BYTE_STRING = 0x5a;

/**
 * A batch's CBOR, in pieces. A large message travels alone, and its body is then a piece of its own,
 * which every connection that sends it shares.
 */
export function encodeBatch(frame: BatchFrame): Buffer[] {
  const [type, stream, steps, packed, ...afterPacked] = frame;
  const [origins, topics, numbers, bodies, ...afterBodies] = packed;
  const [body] = bodies;
  if (body === undefined || bodies.length > 1 || body.length < SHARED_BODY_BYTES) {
    return [encodeCbor(frame)];
  }
  const bodyHead = Buffer.of(ARRAY + bodies.length, LONG_BYTE_STRING, 0, 0, 0, 0);
  bodyHead.writeUInt32BE(body.length, 2);
  const before = [
    Buffer.of(ARRAY + frame.length),
    ...[type, stream, steps].map(encodeCbor),
    Buffer.of(ARRAY + packed.length),
    ...[origins, topics, numbers].map(encodeCbor),
    bodyHead,
  ];
  const after = [...afterBodies, ...afterPacked].map(encodeCbor);
  return [Buffer.concat(before), body, Buffer.concat(after)];
}
