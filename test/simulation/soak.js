/** Usage: node --import=tsx test/simulation/soak.js [FIRST_SEED] [COUNT] [--trace] */

import { parseArgs } from 'node:util';
import { simulate } from './simulation.js';

const options = { trace: { type: 'boolean' } };
const { values, positionals } = parseArgs({ options, allowPositionals: true });
const [first = 1, count = 10_000] = positionals.map(Number);
if (!Number.isSafeInteger(first) || !Number.isSafeInteger(count) || count < 1) {
  console.error('usage: soak.js [FIRST_SEED] [COUNT] [--trace]');
  process.exit(2);
}

const totals = {};
let acknowledged = 0;
let failures = 0;
const startedAt = performance.now();

for (let seed = first; seed < first + count; seed += 1) {
  try {
    const result = await simulate(seed, values.trace ? console.log : undefined);
    acknowledged += result.acknowledged;
    for (const [what, times] of Object.entries(result.counts)) {
      totals[what] = (totals[what] ?? 0) + times;
    }
  } catch (error) {
    failures += 1;
    console.error(`seed ${seed}: ${error.kind === undefined ? error.stack : error.message}`);
  }
  if ((seed - first + 1) % 500 === 0)
    console.error(`${seed - first + 1} seeds, ${failures} failed`);
}

for (const what of Object.keys(totals).sort()) {
  console.log(`${String(totals[what]).padStart(9)}  ${what}`);
}
const eachMs = ((performance.now() - startedAt) / count).toFixed(1);
console.log(`${count} seeds at ${eachMs} ms, ${acknowledged} acknowledged, ${failures} failed`);
process.exitCode = failures === 0 ? 0 : 1;
