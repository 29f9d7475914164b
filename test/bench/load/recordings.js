import { createCipheriv } from 'node:crypto';
import { seededRandom } from '../../support/seed.js';

const SEED = 7414;
const SAMPLE_BYTES = '2048,'.length;
/** Each is far longer than deflate's window of 32 kB, and than many of the largest payloads. */
const WAVEFORM_SAMPLES = 1_000_000;
const NOISE_BYTES = 16_000_000;

/** Bytes made beforehand. Large payloads carry one stretch after another, round and round. */
class Recording {
  #next = 0;

  /** `opening` and `closing` go around a stretch, which starts at a multiple of `stepBytes`. */
  constructor(bytes, { opening, closing, stepBytes, separatorBytes }) {
    Object.assign(this, { bytes, opening, closing, stepBytes, separatorBytes });
  }

  /** The length of the longest stretch that fits in `room` bytes and ends with a whole sample. */
  longestWithin(room) {
    const steps = Math.floor((room + this.separatorBytes) / this.stepBytes);
    return steps * this.stepBytes - this.separatorBytes;
  }

  /** The next stretch. It is a view of the recording, and is never changed. */
  take(length) {
    if (this.#next + length > this.bytes.length) this.#next = 0;
    const from = this.#next;
    this.#next += length + this.separatorBytes;
    return this.bytes.subarray(from, from + length);
  }
}

/** The text of a noisy vibration, which a payload carries as a JSON array inside its reading. */
export function recordWaveform() {
  const random = seededRandom(SEED);
  const samples = Array.from({ length: WAVEFORM_SAMPLES }, (_, index) => {
    return Math.floor(2048 + 800 * Math.sin(index / 9) + 200 * random());
  });
  return new Recording(Buffer.from(samples.join(','), 'latin1'), {
    opening: ',"samples":[',
    closing: ']}',
    stepBytes: SAMPLE_BYTES,
    separatorBytes: 1,
  });
}

/** Bytes that do not compress, as a photograph's do not. They follow the payload's reading. */
export function recordNoise() {
  const cipher = createCipheriv('aes-128-ctr', Buffer.alloc(16, String(SEED)), Buffer.alloc(16));
  return new Recording(cipher.update(Buffer.alloc(NOISE_BYTES)), {
    opening: '}',
    closing: '',
    stepBytes: 1,
    separatorBytes: 0,
  });
}
