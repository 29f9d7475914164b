// The flash-wear table of docs/flash-wear.md: what each message costs a block device. It needs root.
//   node --import=tsx test/bench/wear.js [--only slow|fast|budget] [--scale FACTOR]
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Command, Option } from 'commander';
import { Card } from '../support/card.js';
import { startBroker, startGateway, startHub } from '../support/holdfast.js';
import { startProxy } from '../support/proxy.js';
import { buildShim } from '../support/shim.js';
import { flood } from './load/sensors.js';
import { SteadyPublisher } from './load/steady-publisher.js';
import { whyNoLoopDevice } from './machine.js';
import { parseScale } from './options.js';
import { formatted, table } from './report/markdown.js';
import { rounded, whole } from './report/numbers.js';
import { scopeClosedOnSignals, withScope } from './scope.js';

const WINDOW = 'commit_window = "1s"';
const BUDGET = 'write_budget = "2 GB/day"';
const SECONDS_PER_DAY = 86_400;
const SPENDING_PATIENCE_MS = 180_000;

/** The rows of a stage are measured at the same time, each on a device of its own. */
const STAGES = [
  {
    name: 'slow',
    seconds: 60,
    rows: [
      { rate: 1, uplink: 'up' },
      { rate: 100, uplink: 'up' },
      { rate: 100, uplink: 'down' },
      { rate: 100, uplink: 'up', setting: WINDOW },
    ],
  },
  { name: 'fast', seconds: 20, rows: [{ rate: 10_000, uplink: 'up' }] },
  { name: 'fast', seconds: 20, rows: [{ rate: 10_000, uplink: 'up', setting: WINDOW }] },
  { name: 'fast', seconds: 20, rows: [{ rate: 10_000, uplink: 'down', setting: WINDOW }] },
  // A budget takes some seconds to find the window that holds a load to it.
  {
    name: 'budget',
    warmUpSeconds: 25,
    seconds: 30,
    rows: [{ rate: 100, uplink: 'up', setting: BUDGET }],
  },
];

const HEADS = [
  'msg/s',
  'Setting',
  'Uplink',
  'Syncs/s',
  'Bytes to the device',
  "Broker's estimate",
  'GB a day',
];

/** A lone publisher has a commit for each message, so it spends the most and leaves no backlog. */
async function spendAllowance(scope, gateway) {
  const deadline = performance.now() + SPENDING_PATIENCE_MS;
  const load = { sensors: 1, inFlight: 1, messages: Infinity, durationMs: 500 };
  while ((await gateway.status()).store.writes.budget.allowanceBytes > 0) {
    if (performance.now() > deadline) throw new Error('The allowance was never spent');
    await flood(scope, gateway.ports.mqtt, load);
  }
}

async function measureRow(scope, { rate, uplink, setting }, { warmUpMs, durationMs }) {
  const [card, shim] = [await Card.insert(scope), buildShim(scope)];
  const port =
    uplink === 'up'
      ? (await startHub(scope)).ports.channel
      : (await startProxy(scope, undefined)).port;
  const gateway = await startGateway(scope, port, {
    data: join(card.path, 'data'),
    env: shim.env,
    config: setting === undefined ? '' : `[store]\n${setting}`,
  });
  if (setting === BUDGET) await spendAllowance(scope, gateway);

  // The load never stops between the two totals, since a pause would refill the allowance.
  const publisher = await SteadyPublisher.start(scope, gateway.ports.mqtt, rate);
  const totalsAfter = async (delayMs) => {
    await sleep(delayMs);
    await card.sync();
    const totals = { ...card.activity(), ...shim.counts(), messages: publisher.sent };
    return { ...totals, estimate: (await gateway.status()).store.writes?.lastDayBytes };
  };
  const before = await totalsAfter(warmUpMs);
  const after = await totalsAfter(durationMs);
  await publisher.finish();

  const each = (name) => (after[name] - before[name]) / (after.messages - before.messages);
  return [
    whole(rate),
    setting === undefined ? 'none' : `\`${setting}\`${setting === BUDGET ? ', spent' : ''}`,
    uplink,
    rounded(each('syncs') * rate),
    whole(each('bytesWritten')),
    after.estimate === undefined ? '' : whole(each('estimate')),
    rounded((each('bytesWritten') * rate * SECONDS_PER_DAY) / 1e9),
  ];
}

async function hasWriteBudgets(scope) {
  const { store } = await (await startBroker(scope)).status();
  return store.writes !== undefined;
}

async function measureStage({ name, rows, seconds, warmUpSeconds = 3 }, scale, parent) {
  if (name === 'budget' && !(await withScope(hasWriteBudgets, parent))) {
    console.error('The budget is left out: this build has no write_budget.');
    return [];
  }
  console.error('Measuring', rows);
  const times = { warmUpMs: 1000 * warmUpSeconds * scale, durationMs: 1000 * seconds * scale };
  return Promise.all(rows.map((row) => withScope((s) => measureRow(s, row, times), parent)));
}

const names = [...new Set(STAGES.map(({ name }) => name))];
const { only, scale } = new Command('wear.js')
  .addOption(new Option('--only <rows>', 'one group of rows').choices(names))
  .option('--scale <factor>', 'multiplies durations', parseScale, 1)
  .parse()
  .opts();

const reason = whyNoLoopDevice();
if (reason !== undefined) {
  console.error(`Wear cannot be measured: ${reason}.`);
  process.exit(1);
}

const everything = scopeClosedOnSignals();
const rows = [];
try {
  for (const stage of STAGES.filter(({ name }) => only === undefined || name === only)) {
    rows.push(...(await measureStage(stage, scale, everything)));
  }
} finally {
  await everything.close();
  console.log(await formatted(table(HEADS, rows)));
}
