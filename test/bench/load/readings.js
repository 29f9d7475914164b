import { seededRandom } from '../../support/seed.js';

export const READING_BYTES = 100;

/** Every number has a fixed width, so a reading is made by writing digits over the last one. */
const TEMPLATE =
  '{"id":"s0000","seq":10000000,"ts":1767225600000,"temp":20.00,"rh":50.0,"volts":3.60,"status":"good"}';

const after = (text) => TEMPLATE.indexOf(text) + text.length;
const SENSOR_AT = after('"id":"s');
/** Past its leading 1, which stands there because JSON allows no leading zeros. */
const SEQUENCE_AT = after('"seq":1');
/** Past the four digits that change less than once in ten days. */
const TIME_AT = after('"ts":1767');
const TEMPERATURE_AT = after('"temp":');
const HUMIDITY_AT = after('"rh":');
const VOLTS_AT = after('"volts":3.');

const SEED = 7414;
const ZERO = 0x30;

function writeDigits(bytes, at, width, value) {
  let rest = value | 0;
  for (let index = at + width - 1; index >= at; index -= 1) {
    bytes[index] = ZERO + (rest % 10);
    rest = (rest / 10) | 0;
  }
}

function readDigits(bytes, at, width) {
  let value = 0;
  for (let index = at; index < at + width; index += 1) value = value * 10 + bytes[index] - ZERO;
  return value;
}

export const sensorOf = (bytes, at) => readDigits(bytes, at + SENSOR_AT, 4);
export const sequenceOf = (bytes, at) => readDigits(bytes, at + SEQUENCE_AT, 7);

/**
 * One sensor's readings, the same in every run: a second apart with jitter, each value drifting
 * slowly under noise. A payload of more than 100 bytes adds a stretch of `recording`.
 */
export class Readings {
  /** How many have been made. */
  count = 0;
  /** Where a payload's stretch lies, and how long it is. */
  stretchAt = READING_BYTES;
  stretchBytes = 0;

  #random;
  #recording;
  #time;
  #temperature;
  #humidity;

  constructor(sensor, { payloadBytes = READING_BYTES, recording } = {}) {
    const random = seededRandom(SEED + sensor);
    this.#random = random;
    this.#time = 225_600_000 + 1000 * random();
    this.#temperature = 1500 + 1500 * random();
    this.#humidity = 300 + 400 * random();

    this.name = `s${String(sensor).padStart(4, '0')}`;
    this.template = Buffer.alloc(payloadBytes, ' ');
    this.template.write(TEMPLATE.replace('s0000', this.name));
    if (payloadBytes === READING_BYTES) return;
    const { opening, closing } = recording;
    this.#recording = recording;
    this.stretchAt = READING_BYTES - 1 + opening.length;
    this.stretchBytes = recording.longestWithin(payloadBytes - this.stretchAt - closing.length);
    this.template.write(opening, READING_BYTES - 1);
    this.template.write(closing, payloadBytes - closing.length);
  }

  /** Writes the next reading's numbers over the copy of `template` that lies at `at`. */
  stamp(bytes, at) {
    const random = this.#random;
    this.#time = (this.#time + 995 + 10 * random()) % 1e9;
    this.#temperature = Math.min(3500, Math.max(1000, this.#temperature + 4 * random() - 2));
    this.#humidity = Math.min(900, Math.max(200, this.#humidity + 2 * random() - 1));
    const temperature = this.#temperature + 10 * random();
    const humidity = this.#humidity + 4 * random();

    writeDigits(bytes, at + SEQUENCE_AT, 7, this.count++);
    writeDigits(bytes, at + TIME_AT, 9, this.#time);
    writeDigits(bytes, at + TEMPERATURE_AT, 2, temperature / 100);
    writeDigits(bytes, at + TEMPERATURE_AT + 3, 2, temperature);
    writeDigits(bytes, at + HUMIDITY_AT, 2, humidity / 10);
    writeDigits(bytes, at + HUMIDITY_AT + 3, 1, humidity);
    writeDigits(bytes, at + VOLTS_AT, 2, 59 + 2 * random());
  }

  nextStretch() {
    return this.#recording.take(this.stretchBytes);
  }

  next() {
    const body = Buffer.from(this.template);
    this.stamp(body, 0);
    if (this.stretchBytes > 0) body.set(this.nextStretch(), this.stretchAt);
    return body;
  }
}
